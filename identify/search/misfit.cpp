#include "identify/search/misfit.hpp"

#include <algorithm>
#include <cmath>

#include "math/linalg.hpp"
#include "train/kernels/kernels.hpp"

namespace pf::searching {
namespace {

/// The linear test's lags start at the first number of samples and grow by the second.
constexpr double first_lag = 0.4;
constexpr double lag_ratio = 3;
/// A test has at most one term for this many measurements.
constexpr double measurements_a_term = 4;
/// Products of different inputs are left out beyond this many inputs, since they grow with the square.
constexpr std::size_t most_crossed_inputs = 4;
/// A term that those before it explain but for this share adds nothing.
constexpr double dependent_share = 1e-8;

using Column = std::vector<double>;

Column through(const TransferFunction& function, const Column& input) {
  Column output(input.size());
  SampledFunction(function).add_response(input, output);
  return output;
}

Column product(Column a, const Column& b) {
  std::ranges::transform(a, b, a.begin(), std::multiplies());
  return a;
}

/// The F statistic as a normal deviate, by the cube roots of Wilson and Hilferty (Paulson 1942).
double deviates(double explained, double terms, double left, double freedom) {
  if (terms < 1 || freedom < 1 || !(left > 0)) return 0;
  const double root = std::cbrt(explained / terms / (left / freedom));
  const double a = 2 / (9 * terms);
  const double b = 2 / (9 * freedom);
  return ((1 - b) * root - (1 - a)) / std::sqrt(a + b * root * root);
}

struct Terms {
  std::vector<Column> linear, nonlinear;
};

Terms terms_of(const OutputRecord& record, const ProcessFit& fit, std::size_t experiment, Column simulated) {
  Terms terms;
  std::vector<Column> signals;
  double slowest = 1;
  for (std::size_t i = 0; i < record.inputs.size(); ++i) {
    const auto& input = record.inputs[i];
    if (input.levels < 2 || input.gain.no_effect()) continue;
    const auto channel = std::ranges::find(fit.plant.channels, i, &ProcessOutput::Channel::input);
    const auto least = static_cast<double>(std::max<std::size_t>(input.least_delay, 1) - 1);
    const bool acts = channel != fit.plant.channels.end();
    const double dead_time = acts ? std::max(std::floor(channel->response.dead_time), least) : least;
    if (acts) slowest = std::max(slowest, channel->response.lag);
    for (double lag = first_lag; lag < static_cast<double>(record.longest) / (lag_ratio * lag_ratio);
         lag *= lag_ratio) {
      terms.linear.push_back(through({.gain = 1, .lag = lag, .dead_time = dead_time}, input.values[experiment]));
      if (lag < dead_time - least)
        terms.linear.push_back(through({.gain = 1, .lag = lag, .dead_time = least}, input.values[experiment]));
    }
    signals.push_back(through({.gain = 1, .dead_time = dead_time}, input.values[experiment]));
  }
  std::vector<Column> products{simulated, product(simulated, simulated)};
  products.push_back(product(products.back(), simulated));
  for (std::size_t i = 0; i < signals.size(); ++i) {
    products.push_back(product(signals[i], simulated));
    products.push_back(product(signals[i], signals[i]));
    products.push_back(product(products.back(), signals[i]));
    for (std::size_t j = 0; j < i && signals.size() <= most_crossed_inputs; ++j)
      products.push_back(product(signals[i], signals[j]));
  }
  // A nonlinearity may sit near the output, or before the slowest lag or the integrator.
  for (const TransferFunction& path :
       {TransferFunction{.gain = 1, .lag = slowest, .integrates = fit.plant.integrates()},
        {.gain = 1, .lag = first_lag}}) {
    terms.linear.push_back(through(path, products.front()));
    for (std::size_t j = 1; j < products.size(); ++j) terms.nonlinear.push_back(through(path, products[j]));
  }
  return terms;
}

}  // namespace

Misfit test_misfit(const OutputRecord& record, const ProcessFit& fit) {
  const Residuals residuals = residuals_of(record, fit);
  Residuals simulated = linear_response(record, fit);
  Matrix products;
  Index linear = 0;
  double count = 0;
  for (std::size_t e = 0; e < residuals.size(); ++e) {
    for (double& value : simulated[e]) value = fit.plant.bias + fit.plant.curve(value);
    Terms terms = terms_of(record, fit, e, simulated[e]);
    terms.linear.insert(terms.linear.begin(), Column(residuals[e].size(), 1));
    linear = static_cast<Index>(terms.linear.size());
    terms.nonlinear.push_back(residuals[e]);
    Matrix columns(residuals[e].size(), terms.linear.size() + terms.nonlinear.size());
    Index filled = 0;
    for (const auto* group : {&terms.linear, &terms.nonlinear}) {
      for (const Column& column : *group) columns.col(filled++) = as_vector(column);
    }
    const Whitener whitener(fit.noise, residuals[e]);
    whitener.whiten(as_span(columns));
    count += static_cast<double>(whitener.count());
    products = e == 0 ? kernels::gram(columns) : products + kernels::gram(columns);
  }

  // The terms are swept out one at a time, which skips those that depend on earlier ones.
  const Index last = products.rows() - 1;
  const Vector lengths = products.diagonal();
  const auto sweep = [&](Index from, Index to) {
    double swept = 0;
    for (Index j = from; j < to && measurements_a_term * swept < count; ++j) {
      if (!(products(j, j) > dependent_share * lengths[j])) continue;
      const Vector column = products.col(j).tail(last - j);
      products.bottomRightCorner(last - j, last - j) -= (column / products(j, j)).lazyProduct(column.transpose());
      ++swept;
    }
    return swept;
  };
  count -= sweep(0, 1);
  const double unexplained = products(last, last);
  const double linear_terms = sweep(1, linear);
  const double after_linear = products(last, last);
  const double nonlinear_terms = sweep(linear, last);
  const double left = products(last, last);
  return {deviates(unexplained - after_linear, linear_terms, after_linear, count - linear_terms),
          deviates(after_linear - left, nonlinear_terms, left, count - linear_terms - nonlinear_terms)};
}

}  // namespace pf::searching
