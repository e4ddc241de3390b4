#pragma once

#include <initializer_list>
#include <string>
#include <vector>

#include "core/value.hpp"

namespace pf {

/// The description of a setting that is both a key of a file (`input_lags`) and a flag of a command (`--input-lags`).
/// `flags_of` (core/field_io.hpp) makes them from a struct of options.
struct Flag {
  std::string key;
  std::string argument;  ///< How the help shows its value; empty for a switch. With "..." it may be repeated.
  std::string help;
};
using Flags = std::vector<Flag>;

/// Adds a flag unless one has that key. Its help ends with the default, if that is worth showing.
void add_flag(Flags& flags, std::string_view key, std::string argument, std::string_view help, const Value& fallback);

/// Of several flags with one key, the first is kept.
Flags concatenate(std::initializer_list<Flags> groups);

Names keys_of(const Flags& flags);

}  // namespace pf
