#include "train/polynomial_turns.hpp"

#include <algorithm>
#include <cmath>

#include "train/regression.hpp"

namespace pf {
namespace {

/// One output's polynomial as a linear regression.
class Terms {
 public:
  Terms(const OutputMap& map, const Samples& samples, const std::vector<double>& targets)
      : polynomial_(std::get<Polynomial>(map.function)),
        evaluator_(polynomial_),
        columns_(columns_of(samples, map.regressors)),
        experiments_(samples.experiments()),
        targets_(targets) {
    const auto constant = std::ranges::find(polynomial_.degrees, std::vector<std::size_t>(columns_.size()));
    constant_ = static_cast<std::size_t>(constant - polynomial_.degrees.begin());
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(polynomial_.degrees.size()); }

  Residuals residuals(const Vector& coefficients) {
    Residuals all;
    for (const auto& [begin, end] : experiments_) {
      auto& values = all.emplace_back();
      for (std::size_t k = begin; k < end; ++k) values.push_back(targets_[k] - as_vector(at(k)).dot(coefficients));
    }
    return all;
  }

  /// A drifting noise leaves the constant open, so it then gives a mean residual of 0.
  Vector solve(const ErrorWeights& weights, std::size_t output, double decay) {
    RowAccumulator accumulator(polynomial_.degrees.size(), RowAccumulator::Form::triangle);
    std::vector<double> row(polynomial_.degrees.size() + 1);
    std::size_t earlier_rows = 0;
    for (const auto& [begin, end] : experiments_) {
      const Whitener whitener = weights.whitener(output, ConstSpan(targets_).subspan(begin, end - begin), earlier_rows);
      RowFilter filter(whitener, row.size());
      for (std::size_t k = begin; k < end; ++k) {
        *std::ranges::copy(at(k), row.begin()).out = targets_[k];
        if (weights.drifts(output)) row[constant_] = 0;
        filter.whiten(k - begin, row);
        if (!std::isnan(targets_[k])) accumulator.add(ConstSpan(row).first(row.size() - 1), -row.back());
      }
      earlier_rows += end - begin;
    }
    NormalEquations sums;
    accumulator.finish(sums);
    Vector coefficients = solve_triangle(sums.triangle, decay);
    if (weights.drifts(output)) coefficients[static_cast<Index>(constant_)] += mean_of(residuals(coefficients));
    return coefficients;
  }

 private:
  ConstSpan at(std::size_t k) {
    for (std::size_t j = 0; j < columns_.size(); ++j) evaluator_.inputs()[j] = columns_[j][k];
    return evaluator_.terms();
  }

  const Polynomial& polynomial_;
  PolynomialEvaluator evaluator_;
  std::vector<const double*> columns_;
  const std::vector<Samples::Range>& experiments_;
  const std::vector<double>& targets_;
  std::size_t constant_;
};

}  // namespace

ErrorWeights refit_polynomials(std::vector<OutputMap>& maps, const Samples& samples,
                               const std::vector<std::vector<double>>& targets, const Criterion& criterion,
                               double decay) {
  std::vector<Terms> outputs;
  std::vector<Index> firsts{0};
  for (std::size_t i = 0; i < maps.size(); ++i)
    firsts.push_back(firsts.back() + outputs.emplace_back(maps[i], samples, targets[i]).size());
  const auto improve = [&](Vector& all, const ErrorWeights& weights, const SolverOptions&) {
    for (std::size_t i = 0; i < outputs.size(); ++i)
      all.segment(firsts[i], outputs[i].size()) = outputs[i].solve(weights, i, decay);
    return SolverSummary{.reason = StopReason::converged, .iterations = 1};
  };
  const auto residuals = [&](const Vector& all) {
    std::vector<Residuals> each;
    for (std::size_t i = 0; i < outputs.size(); ++i)
      each.push_back(outputs[i].residuals(all.segment(firsts[i], outputs[i].size())));
    return each;
  };
  Vector all = Vector::Zero(firsts.back());
  ErrorWeights weights;
  fit_by_turns({improve, residuals, criterion, one_step_starting_weights(criterion, maps.size())}, {}, all, weights);
  for (std::size_t i = 0; i < maps.size(); ++i)
    std::get<Polynomial>(maps[i].function).coefficients = to_std(all.segment(firsts[i], outputs[i].size()));
  return weights;
}

}  // namespace pf
