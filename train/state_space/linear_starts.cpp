#include "train/state_space/linear_starts.hpp"

#include <cmath>

#include "math/linalg.hpp"
#include "train/kernels/kernels.hpp"
#include "train/regression.hpp"

namespace pf {
namespace {

/// Longer records are thinned to this many rows, which is enough for starting values.
constexpr std::size_t most_rows = 20'000;
/// As a share of the largest diagonal entry. It lets the normal equations be solved when regressors are collinear.
constexpr double ridge_share = 1e-11;
/// As a share of the largest. Smaller eigenvalues are rounding, and may be negative.
constexpr double least_eigenvalue_share = 1e-16;
/// Keeps those two floors above zero when all the data are zero.
constexpr double tiny = 1e-300;
/// The slowest mode of a subspace start is made to decay by at least this many time constants over the record.
constexpr double least_time_constants = 3;

std::vector<const double*> present_inputs(const Samples& samples, const InputTiming& timing) {
  std::vector<const double*> columns;
  for (const auto& [input, shift] : timing.taps) columns.push_back(samples.column({false, input, shift}));
  return columns;
}

/// The rows that have `past` rows before them and one after. A short experiment loses at most its first quarter.
std::vector<std::size_t> usable_rows(const Samples& samples, std::size_t past) {
  std::vector<std::size_t> rows;
  for (const auto& [begin, end] : samples.experiments()) {
    for (std::size_t k = begin + std::min(past, (end - begin) / 4); k + 1 < end; ++k) rows.push_back(k);
  }
  if (rows.size() <= most_rows) return rows;
  for (std::size_t i = 0; i < most_rows; ++i) rows[i] = rows[i * rows.size() / most_rows];
  rows.resize(most_rows);
  return rows;
}

Matrix gather(const std::vector<const double*>& columns, const std::vector<std::size_t>& rows, std::size_t ahead = 0) {
  Matrix matrix(rows.size(), columns.size());
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index k = 0; k < matrix.rows(); ++k) matrix(k, j) = columns[j][rows[k] + ahead];
  }
  return matrix;
}

/// Regresses the targets on [left, right, 1]. The result has a row of coefficients for each target.
Matrix fit_affine(const Matrix& left, const Matrix& right, const Matrix& targets) {
  const Index size = left.cols() + right.cols() + 1;
  Matrix all(left.rows(), size + targets.cols());
  all << left, right, Matrix::Ones(left.rows(), 1), targets;
  const Matrix sums = kernels::gram(all);
  Matrix normal = sums.topLeftCorner(size, size);
  normal.diagonal().array() += ridge_share * normal.diagonal().maxCoeff() + tiny;
  return linalg::solve_positive(normal, sums.topRightCorner(size, targets.cols()))
      .value_or(Matrix::Zero(size, targets.cols()))
      .transpose();
}

void fit_readout(LinearSystem& linear, const Matrix& states, const Matrix& inputs, const Matrix& outputs, bool direct) {
  const Matrix readout = fit_affine(states, inputs.leftCols(direct ? inputs.cols() : 0), outputs);
  linear.c = readout.leftCols(states.cols());
  linear.d = Matrix::Zero(outputs.cols(), inputs.cols() + 1);
  linear.d.rightCols(readout.cols() - states.cols()) = readout.rightCols(readout.cols() - states.cols());
}

std::vector<const double*> present_outputs(const Samples& samples) {
  std::vector<const double*> columns;
  for (std::size_t i = 0; i < samples.output_count(); ++i) columns.push_back(samples.column({true, i, 0}));
  return columns;
}

}  // namespace

LinearSystem subspace_start(const Samples& samples, const InputTiming& timing, std::size_t order, std::size_t past) {
  const auto n = static_cast<Index>(order);
  const auto p = static_cast<Index>(past);
  const auto rows = usable_rows(samples, past);
  auto present = present_inputs(samples, timing);
  const Matrix inputs = gather(present, rows);
  const Matrix outputs = gather(present_outputs(samples), rows);
  for (const double* column : present_outputs(samples)) present.push_back(column);
  std::vector<const double*> lagged;
  for (std::size_t lag = 1; lag <= past; ++lag) {
    for (const double* column : present) lagged.push_back(column - lag);
  }
  const Matrix history = gather(lagged, rows);

  // Block row i of `ahead` is what the past alone adds to the prediction i steps ahead. Its principal
  // directions over the data are the states.
  const Matrix predictor = fit_affine(history, inputs.leftCols(timing.direct ? inputs.cols() : 0), outputs);
  const auto width = static_cast<Index>(present.size());
  Matrix ahead = Matrix::Zero(std::max(p * outputs.cols(), n), history.cols());
  for (Index i = 0; i < p; ++i) {
    ahead.block(i * outputs.cols(), 0, outputs.cols(), (p - i) * width) =
        predictor.middleCols(i * width, (p - i) * width);
  }
  const Matrix centred = history.rowwise() - history.colwise().mean();
  const auto modes = linalg::symmetric_eigen(
      linalg::product(linalg::product(ahead, kernels::gram(centred) / rows.size()), ahead.transpose()));
  const Vector spread =
      modes.values.tail(n).cwiseMax(least_eigenvalue_share * modes.values.maxCoeff() + tiny).cwiseSqrt();
  const Matrix to_state = linalg::inner_product(ahead, modes.vectors.rightCols(n)) * spread.cwiseInverse().asDiagonal();

  const Matrix states = linalg::product(history, to_state);
  const Matrix transition = fit_affine(states, inputs, linalg::product(gather(lagged, rows, 1), to_state));
  LinearSystem linear{.a = transition.leftCols(n), .b = transition.rightCols(transition.cols() - n)};
  fit_readout(linear, states, inputs, outputs, timing.direct);
  const double limit = 1 - least_time_constants / (static_cast<double>(samples.rows()) + least_time_constants);
  if (const double radius = linalg::spectral_radius(linear.a); radius > limit) linear.a *= limit / radius;
  return linear;
}

LinearSystem lag_start(const Samples& samples, const InputTiming& timing, std::size_t order, double slowest) {
  // Each input drives a series of lags, each this many times as fast as the one before.
  constexpr double speed_ratio = 3;
  // Each lag is also this share faster than its neighbour, so that no two poles are equal.
  constexpr double pole_spacing = 0.05;
  // The other inputs get random gains of this size, since a fit is slow to leave an exact zero.
  constexpr double cross_gain = 0.2;

  const auto n = static_cast<Index>(order);
  const auto m = static_cast<Index>(timing.taps.size());
  const auto present = present_inputs(samples, timing);
  LinearSystem linear{.a = Matrix::Zero(n, n), .b = Matrix::Zero(n, m + 1)};
  Random random(order);
  for (Index i = 0; i < n; ++i) {
    const Index rank = i / std::max<Index>(m, 1);
    linear.a(i, i) = std::exp(-std::pow(speed_ratio, rank) * (1 + pole_spacing * static_cast<double>(i)) / slowest);
    for (Index j = 0; j < m; ++j)
      linear.b(i, j) = (1 - linear.a(i, i)) * (j == i % m ? 1 : cross_gain * random.normal());
  }
  Matrix states = Matrix::Zero(static_cast<Index>(samples.rows()), n);
  std::vector<const double*> state_columns;
  for (Index i = 0; i < n; ++i) {
    for (const auto& [begin, end] : samples.experiments()) {
      double state = 0;
      for (std::size_t k = begin; k < end; ++k) {
        double drive = 0;
        for (Index j = 0; j < m; ++j) drive += linear.b(i, j) * present[j][k];
        if (k == begin) state = drive / (1 - linear.a(i, i));
        states(static_cast<Index>(k), i) = state;
        state = linear.a(i, i) * state + drive;
      }
    }
    state_columns.push_back(states.col(i).data());
  }
  const auto rows = usable_rows(samples, 0);
  fit_readout(linear, gather(state_columns, rows), gather(present, rows), gather(present_outputs(samples), rows),
              timing.direct);
  return linear;
}

}  // namespace pf
