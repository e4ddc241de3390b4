#include "math/noise_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pf {
namespace {

using State = NoiseFilter::State;
using Square = std::array<State, NoiseFilter::most_states>;
constexpr std::size_t size = NoiseFilter::most_states;

/// A covariance that changes by less than this has settled.
constexpr double settled_change = 1e-9;
/// Each doubling squares the poles, so this many reach the stationary covariance of any pole that a double tells
/// from 1.
constexpr int most_doublings = 60;
/// Smaller states are flushed to 0, since arithmetic on subnormal numbers is a hundred times slower.
constexpr double negligible = 1e-150;
constexpr std::size_t flush_every = 64;  // rows

/// a b'
Square times_transposed(const Square& a, const Square& b) {
  Square product{};
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      for (std::size_t k = 0; k < size; ++k) product[i][j] += a[i][k] * b[j][k];
    }
  }
  return product;
}

/// Solves P = T P T' + r r' by doubling (Smith 1968).
Square stationary_covariance(const std::vector<double>& ar, const State& drive) {
  Square power{}, covariance{};
  for (std::size_t i = 0; i < size; ++i) {
    if (i < ar.size()) power[i][0] = ar[i];
    if (i + 1 < size) power[i][i + 1] = 1;
    for (std::size_t j = 0; j < size; ++j) covariance[i][j] = drive[i] * drive[j];
  }
  for (int doubling = 0; doubling < most_doublings; ++doubling) {
    const Square added = times_transposed(times_transposed(power, covariance), power);
    Square transposed{};
    double largest = 0;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) {
        covariance[i][j] += added[i][j];
        transposed[i][j] = power[j][i];
        largest = std::max(largest, std::abs(power[i][j]));
      }
    }
    if (largest < settled_change) break;
    power = times_transposed(power, transposed);
  }
  return covariance;
}

State next_state(const State& feedback, const State& state) {
  State next{};
  for (std::size_t i = 0; i < size; ++i) next[i] = feedback[i] * state[0] + (i + 1 < size ? state[i + 1] : 0);
  return next;
}

/// One row of the covariance's recursion. With a zero near the unit circle it never settles, and is most of the work.
struct Riccati {
  const State& feedback;
  const State& drive;
  /// The direction of a level that is still unknown. Its first measurement only fixes it (Ansley and Kohn 1985).
  const State* unknown_level;
  Square& covariance;
  NoiseFilter::Row& row;

  /// Returns how much the covariance changed.
  template <std::size_t States>
  [[nodiscard]] double take(bool measured) const {
    const State first = covariance[0];
    std::array<double, States + 1> gain{};
    std::array<std::array<double, States + 1>, States + 1> known{};
    const double precision = measured ? 1 / first[0] : 0;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < States; ++i)
      gain[i] = measured && unknown_level != nullptr ? (*unknown_level)[i] : first[i] * precision;
    row.weight = unknown_level == nullptr ? std::sqrt(precision) : 0;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < States; ++i) {
      row.gain[i] = feedback[i] * gain[0] + gain[i + 1];
      // A measurement leaves nothing unknown of the first state.
#pragma GCC unroll 4
      for (std::size_t j = 0; j <= i; ++j) {
        if (!measured) known[i][j] = known[j][i] = covariance[i][j];
        if (!measured || j == 0) continue;
        known[i][j] = covariance[i][j] - first[i] * gain[j];
        if (unknown_level != nullptr) known[i][j] += gain[i] * (first[0] * gain[j] - first[j]);
      }
    }
    double change = 0;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < States; ++i) {
#pragma GCC unroll 4
      for (std::size_t j = 0; j <= i; ++j) {
        double next = known[i + 1][j + 1] + drive[i] * drive[j];
        if (!measured)
          next += feedback[i] * (feedback[j] * known[0][0] + known[j + 1][0]) + feedback[j] * known[i + 1][0];
        change += std::abs(next - covariance[i][j]);
        covariance[i][j] = covariance[j][i] = next;
      }
    }
    return change;
  }
};

/// Several columns at once hide the latency of each one's recursion.
template <std::size_t States, std::size_t Columns>
void whiten_abreast(const std::vector<NoiseFilter::Row>& rows, const State& feedback, double* cells) {
  std::array<std::array<double, Columns>, States + 1> z{};
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const auto [gain, weight] = rows[k];
    const bool measured = weight != 0 || gain != State{};
    std::array<double, Columns> innovation{};
    const auto predicted = z[0];
#pragma GCC unroll 4
    for (std::size_t c = 0; c < Columns; ++c) {
      if (measured) innovation[c] = cells[c * rows.size() + k] - predicted[c];
      cells[c * rows.size() + k] = weight * innovation[c];
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < States; ++i) {
#pragma GCC unroll 4
      for (std::size_t c = 0; c < Columns; ++c)
        z[i][c] = feedback[i] * predicted[c] + z[i + 1][c] + gain[i] * innovation[c];
    }
    if (k % flush_every != 0) continue;
    for (auto& state : z) {
      for (double& value : state) value = std::abs(value) < negligible ? 0 : value;
    }
  }
}

template <std::size_t States>
void whiten_all(const std::vector<NoiseFilter::Row>& rows, const State& feedback, Span columns) {
  constexpr std::size_t abreast = 4;
  for (; columns.size() >= abreast * rows.size(); columns = columns.subspan(abreast * rows.size()))
    whiten_abreast<States, abreast>(rows, feedback, columns.data());
  for (; !columns.empty(); columns = columns.subspan(rows.size()))
    whiten_abreast<States, 1>(rows, feedback, columns.data());
}

}  // namespace

NoiseFilter::NoiseFilter(const NoiseModel& noise)
    : states_(std::max(noise.ar.size() + (noise.drifts ? 1 : 0), noise.ma.size() + 1)), level_unknown_(noise.drifts) {
  drive_[0] = level_[0] = 1;
  std::ranges::copy(noise.ma, drive_.begin() + 1);
  std::ranges::copy(noise.ar, feedback_.begin());
  covariance_ = stationary_covariance(noise.ar, drive_);
  if (!noise.drifts) return;
  // The state of v is that of its differences plus `level_` times v(-1), and its poles are theirs and 1.
  for (std::size_t i = 0; i < noise.ar.size(); ++i) level_[i + 1] = -noise.ar[i];
  for (std::size_t i = 0; i < size; ++i) feedback_[i] += level_[i];
}

void NoiseFilter::advance_covariance(bool measured) {
  const Riccati step{feedback_, drive_, level_unknown_ ? &level_ : nullptr, covariance_, row_};
  const double change = states_ <= 2   ? step.take<2>(measured)
                        : states_ == 3 ? step.take<3>(measured)
                                       : step.take<size>(measured);
  settled_ = measured && !level_unknown_ && change < settled_change;
  level_unknown_ = level_unknown_ && !measured;
}

NoiseFilter::Row NoiseFilter::advance(double value) {
  const bool measured = !std::isnan(value);
  if (!settled_ || !measured) advance_covariance(measured);
  const double innovation = measured ? value - state_[0] : 0;
  if (innovation == 0 && state_ == State{}) return row_;
  state_ = next_state(feedback_, state_);
  for (std::size_t i = 0; i < size; ++i) {
    state_[i] += row_.gain[i] * innovation;
    if (std::abs(state_[i]) < negligible) state_[i] = 0;
  }
  return row_;
}

Whitener::Whitener(const NoiseModel& noise, ConstSpan values) {
  NoiseFilter filter(noise);
  feedback_ = filter.feedback();
  states_ = filter.states();
  rows_.resize(values.size());
  double product = 1;  // of the weights, whose logarithm is taken only when it nears the end of a double's range
  bool settled = false;
  for (std::size_t k = 0; k < values.size(); ++k) {
    const bool measured = !std::isnan(values[k]);
    NoiseFilter::Row& row = rows_[k] = settled && measured ? rows_[k - 1] : filter.advance(measured ? 0 : missing);
    settled = measured && (settled || (k > states_ && row.weight == rows_[k - states_].weight &&
                                       row.weight == rows_[k - 1].weight && row.gain == rows_[k - 1].gain));
    if (row.weight == 0) continue;
    ++count_;
    product *= row.weight;
    if (product < negligible) log_determinant_ -= 2 * std::log(std::exchange(product, 1));
  }
  log_determinant_ -= 2 * std::log(product);
}

void Whitener::whiten(Span columns) const {
  if (rows_.empty()) return;
  (states_ <= 2 ? whiten_all<2> : states_ == 3 ? whiten_all<3> : whiten_all<size>)(rows_, feedback_, columns);
}

void Whitener::whiten_transposed(Span column) const {
  State adjoint{};  // of the state after the row
  for (std::size_t k = rows_.size(); k-- > 0;) {
    double by_innovation = rows_[k].weight * column[k];
    double by_prediction = 0;
    for (std::size_t i = 0; i < size; ++i) {
      by_innovation += rows_[k].gain[i] * adjoint[i];
      by_prediction += feedback_[i] * adjoint[i];
    }
    std::shift_right(adjoint.begin(), adjoint.end(), 1);
    adjoint[0] = by_prediction - by_innovation;
    column[k] = by_innovation;
  }
}

void Whitener::weigh(ConstSpan weights) {
  for (std::size_t k = 0; k < rows_.size(); ++k) rows_[k].weight *= weights[k];
}

}  // namespace pf
