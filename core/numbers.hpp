#pragma once

#include <limits>
#include <span>

namespace pf {

using Span = std::span<double>;
using ConstSpan = std::span<const double>;

constexpr double missing = std::numeric_limits<double>::quiet_NaN();
constexpr double infinity = std::numeric_limits<double>::infinity();

}  // namespace pf
