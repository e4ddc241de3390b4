#include "identify/assessment/bands.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "identify/assessment/error_terms.hpp"
#include "identify/assessment/gains.hpp"
#include "identify/assessment/regression.hpp"
#include "math/linalg.hpp"

namespace pf {
namespace {

using namespace assessing;

struct Forecast {
  Vector mean;
  Vector variance;
};

/// Of a noise, for each row from the values before it; NaN is no value. The variance is in units of the innovations'.
Forecast forecast_noise(const NoiseModel& noise, const Vector& values) {
  Forecast forecast{Vector(values.size()), Vector(values.size())};
  NoiseFilter filter(noise);
  for (Index k = 0; k < values.size(); ++k) {
    forecast.mean[k] = filter.prediction();
    forecast.variance[k] = filter.variance();
    filter.advance(values[k]);
  }
  return forecast;
}

/// Of `columns` times weights of unit variance plus the noise, given the rows of `residuals` that are not NaN. This is
/// the best linear unbiased prediction (Goldberger 1962).
Forecast forecast_errors(const NoiseModel& noise, Matrix columns, const Vector& residuals, Index measured_rows) {
  const Index size = columns.cols();
  Matrix seen(measured_rows, size + 1);
  seen << columns.topRows(measured_rows), residuals.head(measured_rows);
  Whitener(noise, as_span(residuals).first(measured_rows)).whiten(as_span(seen));
  Matrix stacked(measured_rows + size, size + 1);
  stacked << seen / noise.deviation, Matrix::Identity(size, size + 1);
  const Matrix triangle = linalg::triangular_factor(std::move(stacked));
  const Matrix factor = invert_triangle(triangle.topLeftCorner(size, size));

  // The noise's forecast carries on whatever part of a column it took for noise.
  for (Index c = 0; c < size; ++c)
    columns.col(c) -= forecast_noise(noise, residuals.array().isNaN().select(residuals, columns.col(c))).mean;
  columns = linalg::product(columns, factor);
  Forecast forecast = forecast_noise(noise, residuals);
  forecast.mean += linalg::product(columns, triangle.topRightCorner(size, 1));
  forecast.variance = std::pow(noise.deviation, 2) * forecast.variance + columns.rowwise().squaredNorm();
  return forecast;
}

/// Without a measurement, a drift starts as far from 0 as the residuals were in the data.
Forecast forecast_unmeasured_drift(const OutputUncertainty& errors, const Matrix& columns) {
  Vector start = Vector::Constant(columns.rows(), missing);
  start[0] = 0;
  Forecast forecast = forecast_noise(errors.noise, start);
  forecast.variance[0] = 1;
  forecast.variance = std::pow(errors.noise.deviation, 2) * forecast.variance + columns.rowwise().squaredNorm();
  forecast.variance.array() += errors.error * errors.error;
  return forecast;
}

}  // namespace

Bands prediction_bands(const Model& model, const Experiment& experiment, std::size_t warmup, const Series& predicted) {
  const auto& uncertainty = model.info().errors.uncertainty;
  const auto local = uncertainty ? LocalModel::of(model, uncertainty->spreads) : std::nullopt;
  if (!local)
    throw InputError(
        "the model stores no uncertainty, so it has no bands; `identify` and `train` store it in a dynamic model");
  if (local->unstable())
    throw InputError("the model is unstable, so the bands of its free run would grow without bound");
  Bands bands{predicted, predicted};
  const std::size_t rows = experiment.rows();
  if (rows == 0) return bands;
  warmup = std::min(warmup, rows);
  const TermSignals signals = free_run_signals(model, *local, uncertainty->spreads, experiment.inputs,
                                               first_state(model, *local, experiment, warmup));
  for (std::size_t i = 0; i < predicted.width(); ++i) {
    const OutputUncertainty& errors = uncertainty->outputs[i];
    const Matrix terms = term_columns(errors.terms, signals, i);
    const Matrix transients = local->transients(i, rows);
    Matrix columns(terms.rows(), terms.cols() + transients.cols());
    columns << linalg::product(terms, covariance_factor(errors)), transients;
    const Vector expected = as_vector(signals.predicted.column(i)) + linalg::product(terms, as_vector(errors.weights));
    Vector residuals = as_vector(experiment.outputs.column(i)) - expected;
    residuals.tail(static_cast<Index>(rows - warmup)).setConstant(missing);
    const Forecast forecast = errors.noise.drifts && residuals.array().isNaN().all()
                                  ? forecast_unmeasured_drift(errors, columns)
                                  : forecast_errors(errors.noise, columns, residuals, static_cast<Index>(warmup));
    for (std::size_t k = 0; k < rows; ++k) {
      const auto row = static_cast<Index>(k);
      const double centre = expected[row] + forecast.mean[row];
      const double half = interval_deviations * std::sqrt(forecast.variance[row]);
      bands.low(k, i) = k < warmup || std::isnan(centre + half) ? missing : std::min(predicted(k, i), centre - half);
      bands.high(k, i) = std::isnan(bands.low(k, i)) ? missing : std::max(predicted(k, i), centre + half);
    }
  }
  return bands;
}

}  // namespace pf
