#include "data/excitation.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "math/linalg.hpp"

namespace pf {
namespace {

constexpr std::size_t most_rows = 5'000;  // of a regression; longer records are thinned

struct Movement {
  double mean = 0;
  double deviation = 0;
  double step = 0;  ///< the root mean square change from one sample to the next
  std::size_t changes = 0;
  std::size_t levels = 0;  ///< counted up to three
};

Movement measure(const Dataset& data, std::size_t input) {
  Movement movement;
  std::set<double> levels;
  double count = 0;
  std::optional<double> last;
  for (const auto& experiment : data.experiments) {
    for (std::size_t k = 0; k < experiment.rows(); ++k) {
      const double value = experiment.inputs(k, input);
      const double offset = value - movement.mean;
      movement.mean += offset / ++count;
      movement.deviation += offset * (value - movement.mean);
      if (last && value != *last) ++movement.changes;
      if (k > 0) movement.step += (value - *last) * (value - *last);
      if (levels.size() < 3) levels.insert(value);
      last = value;
    }
  }
  movement.deviation = std::sqrt(movement.deviation / count);
  movement.step = std::sqrt(movement.step / count);
  movement.levels = levels.size();
  return movement;
}

struct Term {
  Series Experiment::* signals;
  std::size_t index;
  std::size_t lag;
};

/// A centred column of unit length for each term, over the instants at which all of them are known.
Matrix gather(const Dataset& data, const std::vector<Term>& terms) {
  const std::size_t stride = (data.rows() / most_rows) | 1;  // odd, so as not to lock on to a signal's hold time
  const std::size_t depth = std::ranges::max(terms, {}, &Term::lag).lag;
  std::vector<double> cells;
  std::size_t seen = 0;
  for (const auto& experiment : data.experiments) {
    for (std::size_t k = depth; k < experiment.rows(); ++k) {
      const auto value = [&](const Term& term) { return (experiment.*term.signals)(k - term.lag, term.index); };
      if (seen++ % stride != 0 || std::ranges::any_of(terms, [&](auto& t) { return std::isnan(value(t)); })) continue;
      for (const auto& term : terms) cells.push_back(value(term));
    }
  }
  const auto width = static_cast<Index>(terms.size());
  Matrix table = Eigen::Map<const RowMatrix>(cells.data(), static_cast<Index>(cells.size()) / width, width);
  for (Index c = 0; c < width && table.rows() > 0; ++c) {
    table.col(c).array() -= table.col(c).mean();
    table.col(c).normalize();
  }
  return table;
}

/// What the next `regressors` columns leave unexplained of the first.
Vector residual(const Matrix& table, Index regressors) {
  const Matrix basis = table.middleCols(1, regressors);
  return table.col(0) - linalg::product(basis, linalg::least_squares(basis, table.col(0))).col(0);
}

/// A sinusoid or a ramp, exciting of order two, obeys u(k) = a u(k - s) + b u(k - 2 s) + c at every spacing s. At the
/// spacing over which the signal moves by its own deviation, no richer one does.
bool has_one_frequency(const Dataset& data, std::size_t input, const Movement& movement) {
  if (movement.step == 0) return false;
  const auto spacing = static_cast<std::size_t>(std::clamp(movement.deviation / movement.step, 1.0, 1e9));
  const auto u = &Experiment::inputs;
  const Matrix table = gather(data, {{u, input, 0}, {u, input, spacing}, {u, input, 2 * spacing}});
  return table.rows() >= 20 && residual(table, 2).squaredNorm() < 1e-3;
}

/// Granger's test: in open loop, the outputs add nothing to an input's own past as a forecast of its next move.
bool follows_outputs(const Dataset& data, std::size_t input, const Movement& movement) {
  constexpr Index own_lags = 12;
  if (data.outputs.empty() || data.outputs.size() > 20 || movement.changes < data.rows() / 2) return false;
  std::vector<Term> terms;
  for (std::size_t lag = 0; lag <= own_lags; ++lag) terms.push_back({&Experiment::inputs, input, lag});
  for (std::size_t i = 0; i < 3 * data.outputs.size(); ++i) terms.push_back({&Experiment::outputs, i / 3, i % 3});
  Matrix table = gather(data, terms);
  if (table.rows() < 8 * table.cols()) return false;

  // Set-point changes move the input for a reason that is not in the data: leave the largest surprises out.
  const Vector surprise = residual(table, table.cols() - 1).cwiseAbs();
  std::vector<double> sorted = to_std(surprise);
  std::ranges::sort(sorted);
  for (Index k = 0; k < table.rows(); ++k) {
    if (surprise[k] > sorted[sorted.size() * 19 / 20]) table.row(k).setZero();
  }
  const double alone = residual(table, own_lags).squaredNorm();
  const double moves = std::pow(movement.step / movement.deviation, 2);
  // The plant's lag colours what a controller does, so a white input that follows the outputs is their cause.
  const bool white = alone > 0.9 * table.col(0).squaredNorm();
  return !white && alone > 0.01 * moves && residual(table, table.cols() - 1).squaredNorm() < 0.5 * alone;
}

std::string doubt_about(const Dataset& data, std::size_t input, const Movement& movement) {
  if (movement.changes == 0) return "never moves, so its effect cannot be learned";
  if (movement.deviation < 1e-4 * std::abs(movement.mean)) {
    return fmt::format("barely moves: by {:.2g} around {:.6g}", movement.deviation, movement.mean);
  }
  if (!data.steady && movement.changes < 4) {
    return fmt::format("changes only {}, which excites the plant too little for more than a simple model",
                       movement.changes == 1 ? "once" : fmt::format("{} times", movement.changes));
  }
  if (movement.levels == 2) return "takes only two values, so the data cannot show what happens between them";
  if (data.steady) return "";
  if (has_one_frequency(data, input, movement)) {
    return "is a single sinusoid or a ramp, which excites the plant too little; use steps or several frequencies";
  }
  if (follows_outputs(data, input, movement)) {
    return "follows the outputs, as it does under feedback (or an output answers it within the same sample). Unless "
           "the set point was moved, a model may learn the controller instead of the plant";
  }
  return "";
}

Names moving_together(const Dataset& data, const std::vector<Term>& moving) {
  if (moving.size() < 2 || moving.size() > 200) return {};
  const Matrix table = gather(data, moving);
  if (table.rows() < 3 * table.cols()) return {};
  Matrix correlation = linalg::inner_product(table, table);
  correlation.diagonal().array() += 1e-9;
  const Matrix inflation = linalg::inverse(correlation);  // its diagonal is 1 / (1 - R²) on all the others
  Names together;
  for (Index i = 0; i < table.cols(); ++i) {
    if (inflation(i, i) > 25) together.push_back(data.inputs[moving[static_cast<std::size_t>(i)].index].name);
  }
  return together;
}

}  // namespace

Names excitation_warnings(const Dataset& data) {
  Names warnings;
  std::vector<Term> moving;
  for (std::size_t input = 0; input < data.inputs.size() && data.rows() > 1; ++input) {
    const Movement movement = measure(data, input);
    if (!std::isfinite(movement.deviation + movement.step)) continue;
    if (movement.changes > 0) moving.push_back({&Experiment::inputs, input, 0});
    const std::string doubt = doubt_about(data, input, movement);
    if (!doubt.empty()) warnings.push_back(fmt::format("The input {} {}.", data.inputs[input].name, doubt));
  }
  if (const Names together = moving_together(data, moving); !together.empty()) {
    warnings.push_back(
        fmt::format("Some inputs move together ({}), so their effects cannot be told apart.", join(together)));
  }
  return warnings;
}

}  // namespace pf
