#include "model/equations/equation_solver.hpp"

#include <algorithm>

#include "model/equations/cvodes.hpp"
#include "model/equations/root_finder.hpp"

namespace pf {
namespace {

bool all_finite(ConstSpan values) {
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

}  // namespace

EquationTapes::EquationTapes(const Equations& equations, const std::vector<Slot>& by) {
  auto columns = consecutive_slots(0, equations.states);
  columns.insert(columns.end(), by.begin(), by.end());
  dynamics = compile(equations.graph, equations.dynamics, columns, equations.states);
  outputs = compile(equations.graph, equations.outputs, columns, equations.states);
}

EquationSolver::EquationSolver(const Equations& equations, const EquationTapes& tapes, ConstSpan sizes)
    : equations_(equations),
      n_(equations.states),
      columns_(sizes.size()),
      tolerance_(equations.integration.tolerance),
      dynamics_(tapes.dynamics, n_, equations.inputs),
      outputs_(tapes.outputs, n_, equations.inputs),
      z_(n_ * (1 + columns_)),
      next_(z_),
      floors_(equations.state_scales),
      runge_kutta_(z_.size()) {
  for (const double scale : equations.state_scales) {
    for (const double size : sizes) floors_.push_back(scale / size);
  }
}

EquationSolver::~EquationSolver() = default;

void EquationSolver::set_coefficients(ConstSpan coefficients) {
  dynamics_.set_coefficients(coefficients);
  outputs_.set_coefficients(coefficients);
}

bool EquationSolver::integrate(Span z, double duration, double tolerance) {
  const OdeProblem problem{dynamics_, z.size() > n_ ? columns_ : 0, floors_, tolerance};
  const double left = equations_.integration.always_cvodes ? duration : runge_kutta_.advance(problem, z, duration);
  if (left == 0) return true;
  if (!cvodes_) cvodes_ = std::make_unique<Cvodes>(n_, columns_);
  return cvodes_->advance(problem, z, left);
}

bool EquationSolver::step(ConstSpan u, Span x, Span of_state) {
  if (n_ == 0) return true;
  const std::size_t columns = of_state.empty() ? 0 : columns_;
  const Span z(z_.data(), n_ * (1 + columns));
  std::ranges::copy(of_state, std::ranges::copy(x, z.begin()).out);
  dynamics_.hold(u, true);  // CVODES needs the Jacobian in any case
  bool done = false;
  if (equations_.timing == Timing::discrete) {
    done = dynamics_.evaluate(x.data(), z.data(), columns > 0);
    if (columns > 0) dynamics_.propagate(of_state.data(), columns, &z[n_]);
  } else if (const std::size_t steps = equations_.integration.substeps; steps > 0) {
    done = runge_kutta_.advance_fixed({dynamics_, columns, floors_, tolerance_}, z, equations_.sample_time, steps);
  } else {
    done = integrate(z, equations_.sample_time, tolerance_);
  }
  std::ranges::copy(z.first(n_), x.begin());
  std::ranges::copy(z.subspan(n_), of_state.begin());
  return done && all_finite(z);
}

bool EquationSolver::output(ConstSpan u, ConstSpan x, Span y, ConstSpan of_state, Span of_output) {
  const bool derivatives = !of_output.empty();
  outputs_.hold(u, derivatives);
  const bool finite = outputs_.evaluate(x.data(), y.data(), derivatives);
  if (derivatives) outputs_.propagate(of_state.data(), columns_, of_output.data());
  return finite;
}

/// Roughly, since it only has to find the right basin.
bool EquationSolver::march(Span x, double samples) {
  if (equations_.timing == Timing::continuous) return integrate(x, samples * equations_.sample_time, 1e-4);
  for (std::size_t k = 0; k < static_cast<std::size_t>(samples); ++k) {
    if (!dynamics_.evaluate(x.data(), next_.data(), false)) return false;
    std::copy_n(next_.begin(), n_, x.begin());
  }
  return true;
}

/// Newton's method alone may land on a root that the plant never reaches, such as the washout of a fermenter. So
/// follow the plant for ever longer, until a stable root is near.
bool EquationSolver::follow_to_rest(ConstSpan from, Span root, std::vector<double>& last_resort) {
  const Span x(z_.data(), n_);
  std::ranges::copy(from, x.begin());
  const int rounds = equations_.timing == Timing::continuous ? 16 : 8;
  for (int round = 1; round <= rounds; ++round) {
    const auto found = roots_->solve(x, root);
    if (found == RootFinder::Root::near) return true;
    if (found != RootFinder::Root::none && last_resort.empty()) last_resort.assign(root.begin(), root.end());
    if (round == rounds || !march(x, std::pow(4, round))) break;
  }
  return false;
}

bool EquationSolver::settle(ConstSpan u, Span x, ConstSpan fallback, Span of_state) {
  if (n_ == 0) return true;
  if (!roots_) roots_ = std::make_unique<RootFinder>(equations_, dynamics_);
  dynamics_.hold(u, true);
  std::vector<double> root(n_);
  std::vector<double> last_resort;
  bool found = follow_to_rest(x, root, last_resort);
  if (!found && !fallback.empty()) {
    found = (!std::ranges::equal(x, fallback) && follow_to_rest(fallback, root, last_resort)) ||
            (!last_resort.empty() && roots_->solve(last_resort, root) != RootFinder::Root::none);
  }
  if (!found) return false;
  std::ranges::copy(root, x.begin());
  if (!of_state.empty()) roots_->sensitivities(columns_, of_state);
  return all_finite(of_state);
}

}  // namespace pf
