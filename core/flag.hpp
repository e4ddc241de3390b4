#pragma once

#include <initializer_list>
#include <string>
#include <vector>

#include "core/text.hpp"

namespace pf {

/// A setting that is both a key of a study file (`input_lags`) and a flag of a command (`--input-lags`).
/// It is declared beside the code that reads it.
struct Flag {
  std::string key;
  std::string argument;  ///< How the help shows its value; empty for a switch. With "..." it may be repeated.
  std::string help;
};

using Flags = std::vector<Flag>;

inline Flags concatenate(std::initializer_list<Flags> groups) {
  Flags all;
  for (const auto& group : groups) all.insert(all.end(), group.begin(), group.end());
  return all;
}

inline Names keys_of(const Flags& flags) {
  Names keys;
  for (const auto& flag : flags) keys.push_back(flag.key);
  return keys;
}

}  // namespace pf
