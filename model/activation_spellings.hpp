#pragma once

#include "core/fields.hpp"
#include "model/network.hpp"

namespace pf {

/// The same in options and in model files. It stands apart from network.hpp, which the slowest files to compile
/// include.
constexpr auto spellings(Tag<Activation>) {
  return std::array{Spelling{"tanh", Activation::tanh}, Spelling{"sigmoid", Activation::sigmoid}};
}

}  // namespace pf
