#pragma once

#include <cmath>
#include <compare>
#include <cstdint>

namespace pf {

/// What a node of a graph or an instruction of a tape does with its operands a, b and c. A comparison gives 1 or 0.
enum class Op : std::uint8_t {
  variable,
  constant,
  add,
  subtract,
  multiply,
  divide,
  power,
  /// a b, but 0 when either is 0 even if the other is not finite. The chain rule multiplies with it, so that a branch
  /// that is not taken, as in sqrt(max(h, 0)), cannot spoil a derivative.
  chain,
  min,  ///< NaN if either is
  max,
  less,
  less_equal,
  equal,
  select,  ///< a != 0 ? b : c
  negate,
  exp,
  log,
  sqrt,
  sin,
  cos,
  tan,
  atan,
  tanh,
  abs,
  sign,
  floor,
  sigmoid,   ///< 1 / (1 + exp(-a))
  softplus,  ///< log(1 + exp(a))
};

constexpr int operand_count(Op op) {
  if (op <= Op::constant) return 0;
  if (op == Op::select) return 3;
  return op < Op::select ? 2 : 1;
}

// clang-format off
[[gnu::always_inline]] inline double apply(Op op, double a, double b, const double& c) {
  switch (op) {
    case Op::add:        return a + b;
    case Op::subtract:   return a - b;
    case Op::multiply:   return a * b;
    case Op::divide:     return a / b;
    case Op::power:      return std::pow(a, b);
    case Op::chain:      return std::isnan(a * b) && (a == 0 || b == 0) ? 0 : a * b;
    case Op::min:        return a <= b || std::isnan(a) ? a : b;
    case Op::max:        return a >= b || std::isnan(a) ? a : b;
    case Op::less:       return a < b ? 1 : 0;
    case Op::less_equal: return a <= b ? 1 : 0;
    case Op::equal:      return a == b ? 1 : 0;
    case Op::select:     return a != 0 ? b : c;
    case Op::negate:     return -a;
    case Op::exp:        return std::exp(a);
    case Op::log:        return std::log(a);
    case Op::sqrt:       return std::sqrt(a);
    case Op::sin:        return std::sin(a);
    case Op::cos:        return std::cos(a);
    case Op::tan:        return std::tan(a);
    case Op::atan:       return std::atan(a);
    case Op::tanh:       return std::tanh(a);
    case Op::abs:        return std::abs(a);
    case Op::sign:       return a > 0 ? 1 : a < 0 ? -1 : a;
    case Op::floor:      return std::floor(a);
    case Op::sigmoid:    return 1 / (1 + std::exp(-a));
    case Op::softplus:   return (a > 0 ? a : 0) + std::log1p(std::exp(-std::abs(a)));
    case Op::variable:
    case Op::constant:   break;
  }
  return a;
}
// clang-format on

/// The position of a node in a graph, or of a value in a tape's workspace.
using Slot = std::uint32_t;

/// Operands that the operation does not take repeat `a`.
struct Instruction {
  Op op = Op::constant;
  Slot a = 0;
  Slot b = 0;
  Slot c = 0;

  auto operator<=>(const Instruction&) const = default;
};

}  // namespace pf
