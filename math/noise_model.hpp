#pragma once

#include <array>
#include <vector>

#include "core/numbers.hpp"

namespace pf {

/// Noise v as filtered white noise e (an ARIMA process; Box and Jenkins):
///
///     w(k) = ar[0] w(k-1) + ... + e(k) + ma[0] e(k-1) + ...
///
/// where w is v itself, or v(k) - v(k-1) when it drifts. A drifting noise has no mean, so its level is unknown until it
/// is first measured. The default is white.
struct NoiseModel {
  /// Three coefficients of each kind describe a load behind two lags, under a sensor's own noise.
  static constexpr std::size_t largest_order = 3;

  std::vector<double> ar;
  std::vector<double> ma;
  bool drifts = false;
  double deviation = 1;  ///< of e

  [[nodiscard]] bool is_white() const { return ar.empty() && ma.empty() && !drifts; }
};

/// The Kalman filter of a noise model, in the state form of Harvey (1989, "Forecasting, structural time series models
/// and the Kalman filter"). It is exact from the first row on, and across rows without a measurement. Variances are in
/// units of that of e.
class NoiseFilter {
 public:
  static constexpr std::size_t most_states = NoiseModel::largest_order + 1;
  using State = std::array<double, most_states>;

  /// What a row does to the state z, whose first entry predicts v. With the innovation d = v - z[0], the whitened value
  /// is weight d, and the next state is z[i] = feedback[i] z[0] + z[i + 1] + gain[i] d. All is 0 without a measurement.
  struct Row {
    State gain{};
    double weight = 0;
  };

  explicit NoiseFilter(const NoiseModel& noise);

  /// Of the present row, from those before it.
  [[nodiscard]] double prediction() const { return state_[0]; }
  /// Of that prediction's error. It is infinite while the level of a drifting noise is unknown.
  [[nodiscard]] double variance() const { return level_unknown_ ? infinity : covariance_[0][0]; }

  /// Takes the present row's value, which may be NaN, and moves on to the next row.
  Row advance(double value);

  [[nodiscard]] const State& feedback() const { return feedback_; }
  /// The states beyond these stay 0.
  [[nodiscard]] std::size_t states() const { return states_; }

 private:
  void advance_covariance(bool measured);

  std::size_t states_;
  State feedback_{}, drive_{}, level_{}, state_{};
  std::array<State, most_states> covariance_{};
  bool level_unknown_;
  bool settled_ = false;  // another measurement would leave the covariance as it is
  Row row_;
};

/// Turns the noise of one experiment, or any column of a Jacobian that goes with it, into independent values of equal
/// variance: the errors of the prediction-error method.
class Whitener {
 public:
  /// Only which of `values` are NaN matters.
  Whitener(const NoiseModel& noise, ConstSpan values);

  /// In place, for columns that follow each other. Rows without a measurement are not read, and become 0.
  void whiten(Span columns) const;
  /// Applies the transpose of `whiten` to one column.
  void whiten_transposed(Span column) const;
  /// Multiplies each row's whitened value, as a robust loss does.
  void weigh(ConstSpan weights);

  [[nodiscard]] const std::vector<NoiseFilter::Row>& rows() const { return rows_; }
  [[nodiscard]] const NoiseFilter::State& feedback() const { return feedback_; }
  /// The whitened values that are not 0 by construction.
  [[nodiscard]] std::size_t count() const { return count_; }
  /// The sum of the logarithms of the innovations' variances, which the likelihood needs beside the sum of squares.
  [[nodiscard]] double log_determinant() const { return log_determinant_; }

 private:
  std::vector<NoiseFilter::Row> rows_;
  NoiseFilter::State feedback_{};
  std::size_t states_ = 0;
  std::size_t count_ = 0;
  double log_determinant_ = 0;
};

}  // namespace pf
