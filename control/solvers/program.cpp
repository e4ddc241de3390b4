#include "control/solvers/program.hpp"

#include <algorithm>

#include "control/solvers/arena.hpp"
#include "control/solvers/qp.h"

namespace pf {

ConvexProgram::ConvexProgram(std::size_t variables)
    : hessian(variables, variables),
      gradient(variables),
      lower(variables, -infinity),
      upper(variables, infinity),
      softness(variables) {}

void ConvexProgram::add_row(ConstSpan a, double low, double high, double weight) {
  if (weight == 0 || (low == -infinity && high == infinity)) return;
  matrix.insert(matrix.end(), a.begin(), a.end());
  lower.push_back(low);
  upper.push_back(high);
  softness.push_back(0.5 / weight);
}

void ConvexProgram::add_square(ConstSpan a, double constant, double weight) {
  for (std::size_t i = 0; i < variables(); ++i) {
    gradient[i] += 2 * weight * constant * a[i];
    for (std::size_t j = 0; j <= i; ++j) hessian(i, j) += 2 * weight * a[i] * a[j];
  }
  offset += weight * constant * constant;
}

double ConvexProgram::cost(ConstSpan x) const {
  const std::size_t n = variables();
  double sum = offset;
  for (std::size_t i = 0; i < n; ++i) {
    sum +=
        x[i] * (gradient[i] + hessian(i, i) * x[i] / 2 + pf_dot(static_cast<int>(i), hessian.row(i).data(), x.data()));
  }
  for (std::size_t i = 0; i < lower.size(); ++i) {
    if (softness[i] == 0) continue;
    const double value = i < n ? x[i] : pf_dot(static_cast<int>(n), row(i - n).data(), x.data());
    const double violation = value - pf_clip(value, lower[i], upper[i]);
    sum += violation * violation / (2 * softness[i]);
  }
  return sum;
}

namespace {

/// When the passes end on a step this long, in variables of about unit size, the problem is taken to be unbounded.
constexpr double unbounded_step = 1e3;
constexpr int most_passes = 60;
/// The proximal weight, relative to the size of the cost's terms. A quadratic program needs only a little. A linear one
/// starts with steps of about ten units. It then falls at each pass, but stays large enough to factorise the Hessian.
constexpr double quadratic_weight = 1e-6, linear_weight = 0.1, least_weight = 1e-9;
constexpr double weight_divisor = 4;
/// The optimality conditions' residual and the step, both relative, that count as rounding.
constexpr double residual_tolerance = 1e-13, step_tolerance = 1e-11;

double largest_magnitude(ConstSpan values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

/// The proximal-point method: each pass adds proximal_weight * |x - last x|^2 / 2, which makes the problem strictly
/// convex and vanishes at the solution. On a linear program it ends after finitely many passes (Polyak and Tretyakov
/// 1972).
ProgramStop iterate(const ConvexProgram& program, pf_qp& qp, std::vector<double>& x) {
  const std::size_t n = program.variables();
  const double slope = largest_magnitude(program.gradient);
  const double curvature = largest_magnitude(program.hessian.cells());
  const double size = slope + curvature > 0 ? slope + curvature : 1;
  double proximal_weight = curvature > 0 ? quadratic_weight * size : linear_weight * size;
  double change = 0;
  for (int pass = 0; pass < most_passes; ++pass) {
    std::ranges::copy(program.hessian.cells(), qp.hessian);
    for (std::size_t i = 0; i < n; ++i) {
      qp.hessian[i * n + i] += proximal_weight;
      qp.gradient[i] = program.gradient[i] - proximal_weight * x[i];
    }
    if (!pf_qp_factor(&qp)) return ProgramStop::failed;
    const pf_qp_status status = pf_qp_solve(&qp);
    if (status == PF_QP_INFEASIBLE && pass == 0) return ProgramStop::infeasible;
    if (status != PF_QP_SOLVED) return change > unbounded_step ? ProgramStop::unbounded : ProgramStop::failed;
    change = 0;
    for (std::size_t i = 0; i < n; ++i) change = std::max(change, std::abs(qp.x[i] - x[i]));
    x.assign(qp.x, qp.x + n);
    // proximal_weight * change is what is left of the optimality conditions.
    if (proximal_weight * change <= residual_tolerance * size || change <= step_tolerance * (1 + largest_magnitude(x)))
      return ProgramStop::solved;
    proximal_weight = std::max(proximal_weight / weight_divisor, least_weight * size);
  }
  return change > unbounded_step ? ProgramStop::unbounded : ProgramStop::solved;
}

}  // namespace

ProgramSummary solve(const ConvexProgram& program, ConstSpan start) {
  const auto soft = std::ranges::count_if(program.softness, [](double softness) { return softness > 0; });
  pf_qp qp{};
  Arena memory;
  memory.allocate([&](pf_arena* arena) {
    pf_qp_layout(&qp, static_cast<int>(program.variables()), static_cast<int>(program.rows()), static_cast<int>(soft),
                 arena);
  });
  pf_qp_reset(&qp);
  qp.matrix = program.matrix.data();
  std::ranges::copy(program.lower, qp.lower);
  std::ranges::copy(program.upper, qp.upper);
  std::ranges::copy(program.softness, qp.softness);

  ProgramSummary summary;
  summary.x.assign(start.begin(), start.end());
  summary.x.resize(program.variables());
  summary.stop = iterate(program, qp, summary.x);
  return summary;
}

}  // namespace pf
