#include "data/excitation.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "math/linalg.hpp"

namespace pf {
namespace {

constexpr std::size_t most_rows = 5'000;  // of a regression; longer records are thinned

// An input barely moves if its standard deviation is below this share of its mean, which few instruments resolve.
constexpr double least_relative_deviation = 1e-4;
// Fewer changes than this show little more than a gain and one time constant.
constexpr std::size_t fewest_changes = 4;

struct InputStatistics {
  double mean = 0;
  double deviation = 0;
  double step = 0;  ///< the root mean square change from one sample to the next
  std::size_t changes = 0;
  std::size_t levels = 0;  ///< counted up to three
};

InputStatistics measure(const Dataset& data, std::size_t input) {
  InputStatistics statistics;
  std::set<double> levels;
  double count = 0;
  std::optional<double> last;
  for (const auto& experiment : data.experiments) {
    for (std::size_t k = 0; k < experiment.rows(); ++k) {
      const double value = experiment.inputs(k, input);
      const double offset = value - statistics.mean;
      statistics.mean += offset / ++count;
      statistics.deviation += offset * (value - statistics.mean);
      if (last && value != *last) ++statistics.changes;
      if (k > 0) statistics.step += (value - *last) * (value - *last);
      if (levels.size() < 3) levels.insert(value);
      last = value;
    }
  }
  statistics.deviation = std::sqrt(statistics.deviation / count);
  statistics.step = std::sqrt(statistics.step / count);
  statistics.levels = levels.size();
  return statistics;
}

struct Term {
  Series Experiment::* signals;
  std::size_t index;
  std::size_t lag;
};

/// A centred column of unit length for each term, over the instants at which all of them are known.
Matrix regressor_matrix(const Dataset& data, const std::vector<Term>& terms) {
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

/// A sinusoid or a ramp obeys u(k) = a u(k - s) + b u(k - 2 s) + c at every spacing s. At the
/// spacing over which the signal moves by its own deviation, no richer signal does.
bool has_one_frequency(const Dataset& data, std::size_t input, const InputStatistics& statistics) {
  constexpr double widest_spacing = 1e9;      // beyond any record, and safe to convert to an integer
  constexpr Index fewest_rows = 20;           // fewer would fit two coefficients by chance
  constexpr double unexplained_share = 1e-3;  // leaves room for rounding in the log
  if (statistics.step == 0) return false;
  const auto spacing =
      static_cast<std::size_t>(std::clamp(statistics.deviation / statistics.step, 1.0, widest_spacing));
  const auto u = &Experiment::inputs;
  const Matrix table = regressor_matrix(data, {{u, input, 0}, {u, input, spacing}, {u, input, 2 * spacing}});
  return table.rows() >= fewest_rows && residual(table, 2).squaredNorm() < unexplained_share;
}

/// Whether an output's step response to an input lasts, by a regression that lets the input act within the sample.
/// Under feedback that regression finds the controller's inverse, which integral action makes fade.
bool has_lasting_response(const Dataset& data, std::size_t input, std::size_t output) {
  constexpr std::size_t lags = 6;         // enough that noise hardly biases the regression
  constexpr std::size_t samples = 30;     // of the response
  constexpr double lasting_share = 0.95;  // of its first value, on average; an integral time of 300 samples leaves that
  std::vector<Term> terms;
  for (std::size_t lag = 0; lag <= lags; ++lag) terms.push_back({&Experiment::outputs, output, lag});
  for (std::size_t lag = 0; lag <= lags; ++lag) terms.push_back({&Experiment::inputs, input, lag});
  const Matrix table = regressor_matrix(data, terms);
  const Vector weights = linalg::least_squares(table.rightCols(table.cols() - 1), table.col(0)).col(0);
  Vector response(samples);
  for (Index k = 0; k < response.size(); ++k) {
    const Index past = std::min<Index>(k, lags);
    response[k] =
        weights.segment(lags, past + 1).sum() + weights.head(past).dot(response.segment(k - past, past).reverse());
  }
  return response.cwiseAbs().mean() > lasting_share * std::abs(response[0]);
}

/// Granger's test: in open loop, the outputs add nothing to an input's own past as a forecast of its next move.
Coupling coupling_of(const Dataset& data, std::size_t input, const InputStatistics& statistics) {
  constexpr Index own_lags = 12;              // enough to forecast a few sinusoids or filtered noise
  constexpr std::size_t output_lags = 3;      // as many as a PID controller uses
  constexpr std::size_t most_outputs = 20;    // keeps the regression quick
  constexpr Index rows_per_term = 8;          // with fewer, the outputs would explain much by chance
  constexpr double white_share = 0.9;         // of its variance, that a white input's past leaves unexplained
  constexpr double predictable_share = 0.01;  // of its moves; below this, nothing is left for the outputs to explain
  constexpr double feedback_share = 0.5;      // of the error, that remains once the outputs are used
  constexpr double chance_deviations = 4;     // of a chi-squared variable, which one record in 150 exceeds
  const std::size_t outputs = data.outputs.size();
  if (outputs == 0 || outputs > most_outputs || statistics.changes < data.rows() / 2) return Coupling::none;
  std::vector<Term> terms;
  for (std::size_t lag = 0; lag <= own_lags; ++lag) terms.push_back({&Experiment::inputs, input, lag});
  // The outputs of the same sample come last.
  for (std::size_t i = output_lags * outputs; i-- > 0;)
    terms.push_back({&Experiment::outputs, i % outputs, i / outputs});
  Matrix table = regressor_matrix(data, terms);
  if (table.rows() < rows_per_term * table.cols()) return Coupling::none;

  // Set-point changes move the input for a reason that is not in the data: leave out the largest 5 % of the errors.
  const Vector errors = residual(table, table.cols() - 1).cwiseAbs();
  std::vector<double> sorted = to_std(errors);
  std::ranges::sort(sorted);
  for (Index k = 0; k < table.rows(); ++k) {
    if (errors[k] > sorted[sorted.size() * 19 / 20]) table.row(k).setZero();
  }
  const double own_past_sse = residual(table, own_lags).squaredNorm();
  const double mean_square_move = std::pow(statistics.step / statistics.deviation, 2);
  // A controller's output is never white, because the plant lags. So a white input is the outputs' cause, not their
  // effect.
  const bool white = own_past_sse > white_share * table.col(0).squaredNorm();
  if (white || !(own_past_sse > predictable_share * mean_square_move) ||
      !(residual(table, table.cols() - 1).squaredNorm() < feedback_share * own_past_sse))
    return Coupling::none;

  // An output that only answers the input tells nothing of its later moves.
  const auto earlier = static_cast<Index>((output_lags - 1) * outputs);
  const Vector surprises = residual(table, own_lags + earlier);
  const auto freedom = static_cast<double>(earlier);
  if (static_cast<double>(table.rows() - table.cols()) * std::log(own_past_sse / surprises.squaredNorm()) >
      freedom + chance_deviations * std::sqrt(2 * freedom))
    return Coupling::feedback;
  Index closest = 0;
  linalg::inner_product(table.rightCols(static_cast<Index>(outputs)), surprises).col(0).cwiseAbs().maxCoeff(&closest);
  const std::size_t output = terms[terms.size() - outputs + static_cast<std::size_t>(closest)].index;
  return has_lasting_response(data, input, output) ? Coupling::feedthrough : Coupling::unclear;
}

std::string warning_about(const Dataset& data, std::size_t input, const InputStatistics& statistics) {
  if (statistics.changes == 0) return "never moves, so its effect cannot be learned";
  if (statistics.deviation < least_relative_deviation * std::abs(statistics.mean)) {
    return fmt::format("barely moves: by {:.2g} around {:.6g}", statistics.deviation, statistics.mean);
  }
  if (!data.steady && statistics.changes < fewest_changes) {
    return fmt::format("changes only {}, which excites the plant too little for more than a simple model",
                       statistics.changes == 1 ? "once" : fmt::format("{} times", statistics.changes));
  }
  if (statistics.levels == 2) return "takes only two values, so the data cannot show what happens between them";
  if (data.steady) return "";
  if (has_one_frequency(data, input, statistics)) {
    return "is a single sinusoid or a ramp, which excites the plant too little; use steps or several frequencies";
  }
  if (coupling_of(data, input, statistics) != Coupling::none) {
    return "follows the outputs, as it does under feedback (or an output answers it within the same sample). Unless "
           "the set point was moved, a model may learn the controller instead of the plant";
  }
  return "";
}

Names moving_together(const Dataset& data, const std::vector<Term>& moving) {
  constexpr std::size_t most_inputs = 200;  // keeps the inverse quick
  constexpr Index rows_per_input = 3;       // with fewer, inputs correlate by chance
  constexpr double ridge = 1e-9;            // keeps the matrix invertible when two inputs are the same
  constexpr double largest_inflation = 25;  // the others then explain 96 % of an input's variance
  if (moving.size() < 2 || moving.size() > most_inputs) return {};
  const Matrix table = regressor_matrix(data, moving);
  if (table.rows() < rows_per_input * table.cols()) return {};
  Matrix correlation = linalg::inner_product(table, table);
  correlation.diagonal().array() += ridge;
  const Matrix inflation = linalg::inverse(correlation);  // its diagonal is 1 / (1 - R²) on all the others
  Names together;
  for (Index i = 0; i < table.cols(); ++i) {
    if (inflation(i, i) > largest_inflation)
      together.push_back(data.inputs[moving[static_cast<std::size_t>(i)].index].name);
  }
  return together;
}

}  // namespace

Coupling coupling_of(const Dataset& data, std::size_t input) {
  const InputStatistics statistics = measure(data, input);
  const bool moves = std::isfinite(statistics.deviation + statistics.step) && statistics.changes > 0;
  return moves ? coupling_of(data, input, statistics) : Coupling::none;
}

Names excitation_warnings(const Dataset& data) {
  Names warnings;
  std::vector<Term> moving;
  for (std::size_t input = 0; input < data.inputs.size() && data.rows() > 1; ++input) {
    const InputStatistics statistics = measure(data, input);
    if (!std::isfinite(statistics.deviation + statistics.step)) continue;
    if (statistics.changes > 0) moving.push_back({&Experiment::inputs, input, 0});
    const std::string warning = warning_about(data, input, statistics);
    if (!warning.empty()) warnings.push_back(fmt::format("The input {} {}.", data.inputs[input].name, warning));
  }
  if (const Names together = moving_together(data, moving); !together.empty()) {
    warnings.push_back(
        fmt::format("Some inputs move together ({}), so their effects cannot be told apart.", join(together)));
  }
  return warnings;
}

}  // namespace pf
