#include "control/solvers/sqp.hpp"

#include <nlopt.h>

#include <algorithm>
#include <exception>
#include <memory>

#include "control/solvers/dense.h"

namespace pf {
namespace {

/// Stands between NLopt, which asks for the objective and the constraints apart, and a program that gives them at once.
/// NLopt sees z = x / scale.
class NloptAdapter {
 public:
  NloptAdapter(const NonlinearProgram& program, ConstSpan start, const SqpOptions& options)
      : program_(program), options_(options), n_(start.size()), scale_(n_), x_(n_) {
    for (std::size_t i = 0; i < n_; ++i) {
      const double width = program.upper[i] - program.lower[i];
      scale_[i] = width > 0 && width < infinity ? width : std::max(1.0, std::abs(start[i]));
      summary_.x.push_back(pf_clip(start[i], program.lower[i], program.upper[i]));
    }
  }

  SqpSummary run() {
    auto z = scaled(summary_.x);
    if (!visit(z.data())) return summary_;
    double slope = 0;
    for (std::size_t i = 0; i < n_; ++i) slope = std::max(slope, std::abs(values_.gradient[i] * scale_[i]));
    // SLSQP's first step is the negative gradient, so this makes it as long as the box is wide.
    objective_scale_ = slope > 1e-6 * std::abs(values_.objective) ? slope : std::abs(values_.objective) + 1e-300;

    const std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> owner(
        nlopt_create(NLOPT_LD_SLSQP, static_cast<unsigned>(n_)), nlopt_destroy);
    solver_ = owner.get();
    configure();
    double value = 0;
    const nlopt_result result = nlopt_optimize(solver_, z.data(), &value);
    if (thrown_) std::rethrow_exception(thrown_);
    if (summary_.violation > options_.constraint_tolerance) {
      summary_.stop = SqpStop::infeasible;
    } else if (result > 0 || result == NLOPT_ROUNDOFF_LIMITED) {
      summary_.stop = result == NLOPT_MAXEVAL_REACHED ? SqpStop::evaluation_limit : SqpStop::converged;
    }
    return summary_;
  }

 private:
  void configure() {
    nlopt_set_lower_bounds(solver_, scaled(program_.lower).data());
    nlopt_set_upper_bounds(solver_, scaled(program_.upper).data());
    nlopt_set_min_objective(solver_, objective, this);
    const std::vector<double> tolerances(program_.inequalities + program_.equalities, options_.constraint_tolerance);
    nlopt_add_inequality_mconstraint(solver_, static_cast<unsigned>(program_.inequalities), constraints<false>, this,
                                     tolerances.data());
    nlopt_add_equality_mconstraint(solver_, static_cast<unsigned>(program_.equalities), constraints<true>, this,
                                   tolerances.data());
    nlopt_set_xtol_abs1(solver_, options_.step_tolerance);
    nlopt_set_maxeval(solver_, static_cast<int>(options_.max_evaluations));
  }

  [[nodiscard]] std::vector<double> scaled(std::vector<double> x) const {
    for (std::size_t i = 0; i < n_; ++i) x[i] /= scale_[i];
    return x;
  }

  bool visit(const double* z) {
    if (std::equal(z, z + n_, visited_.begin(), visited_.end())) return valid_;
    visited_.assign(z, z + n_);
    for (std::size_t i = 0; i < n_; ++i) x_[i] = pf_clip(z[i] * scale_[i], program_.lower[i], program_.upper[i]);
    const std::size_t count = program_.inequalities + program_.equalities;
    values_ = {0, std::vector<double>(n_), std::vector<double>(count), Series(count, n_)};
    ++summary_.evaluations;
    valid_ = pf_all_finite(static_cast<int>(n_), z) && program_.evaluate(x_, values_) && pf_finite(values_.objective) &&
             pf_all_finite(static_cast<int>(count), values_.constraints.data());
    if (valid_) keep_if_best();
    return valid_;
  }

  void keep_if_best() {
    double violation = 0;
    for (std::size_t i = 0; i < values_.constraints.size(); ++i) {
      violation =
          std::max(violation, i < program_.inequalities ? values_.constraints[i] : std::abs(values_.constraints[i]));
    }
    const bool both_feasible = std::max(violation, summary_.violation) <= options_.constraint_tolerance;
    if (both_feasible ? values_.objective > summary_.objective : violation >= summary_.violation) return;
    summary_.x = x_;
    summary_.objective = values_.objective;
    summary_.violation = violation;
  }

  /// An exception may not unwind through NLopt's C frames.
  bool visit_from_c(const double* z) noexcept {
    try {
      return !thrown_ && visit(z);
    } catch (...) {
      thrown_ = std::current_exception();
      nlopt_force_stop(solver_);
      return false;
    }
  }

  static double objective(unsigned n, const double* z, double* gradient, void* data) {
    auto& self = *static_cast<NloptAdapter*>(data);
    const bool valid = self.visit_from_c(z);
    for (unsigned i = 0; gradient != nullptr && i < n; ++i) {
      gradient[i] = valid ? self.values_.gradient[i] * self.scale_[i] / self.objective_scale_ : 0;
    }
    return valid ? self.values_.objective / self.objective_scale_ : infinity;
  }

  template <bool equalities>
  static void constraints(unsigned m, double* result, unsigned n, const double* z, double* jacobian, void* data) {
    auto& self = *static_cast<NloptAdapter*>(data);
    const bool valid = self.visit_from_c(z);
    const std::size_t first = equalities ? self.program_.inequalities : 0;
    for (std::size_t r = 0; r < m; ++r) {
      result[r] = valid ? self.values_.constraints[first + r] : 0;
      for (std::size_t i = 0; jacobian != nullptr && i < n; ++i) {
        jacobian[r * n + i] = valid ? self.values_.jacobian(first + r, i) * self.scale_[i] : 0;
      }
    }
  }

  const NonlinearProgram& program_;
  const SqpOptions& options_;
  std::size_t n_;
  std::vector<double> scale_, x_, visited_;
  double objective_scale_ = 1;
  NonlinearValues values_;
  bool valid_ = false;
  nlopt_opt solver_ = nullptr;
  std::exception_ptr thrown_;
  SqpSummary summary_;
};

}  // namespace

SqpSummary solve(const NonlinearProgram& program, ConstSpan start, const SqpOptions& options) {
  return NloptAdapter(program, start, options).run();
}

}  // namespace pf
