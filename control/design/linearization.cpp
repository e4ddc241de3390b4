#include "control/design/linearization.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "math/linalg.hpp"

namespace pf {
namespace {

Matrix to_matrix(const Series& series) {
  return Eigen::Map<const RowMatrix>(series.cells().data(), static_cast<Index>(series.rows()),
                                     static_cast<Index>(series.width()));
}

}  // namespace

OperatingPoint rest_at(const Model& model, std::vector<double> inputs) {
  OperatingPoint point{model.initial_state(), std::move(inputs)};
  if (!model.evaluator()->settle(point.inputs, point.state)) point.state = model.initial_state();
  return point;
}

pf_linear_model LinearModel::view() const {
  return {a.cells().data(), b.cells().data(), f.cells().data(), c.cells().data(), d.cells().data(), g.cells().data()};
}

double LinearModel::spectral_radius() const { return linalg::spectral_radius(to_matrix(a)); }

Series LinearModel::gain() const {
  Matrix shifted = -to_matrix(a);
  shifted.diagonal().array() += 1;
  const Matrix through_states = linalg::product(to_matrix(c), linalg::least_squares(shifted, to_matrix(b)));
  Series total = d;
  for (std::size_t i = 0; i < d.rows(); ++i) {
    for (std::size_t j = 0; j < d.width(); ++j)
      total(i, j) += through_states(static_cast<Index>(i), static_cast<Index>(j));
  }
  return total;
}

Series LinearModel::step_response(std::size_t input, std::size_t samples) const {
  Series response(samples, c.rows());
  std::vector<double> x(a.rows()), next(a.rows());
  for (std::size_t k = 0; k < samples; ++k) {
    for (std::size_t i = 0; i < x.size(); ++i) next[i] = dot(a.row(i), x) + b(i, input);
    x.swap(next);
    for (std::size_t i = 0; i < c.rows(); ++i) response(k, i) = dot(c.row(i), x) + d(i, input);
  }
  return response;
}

LinearModel linearize(const Model& model, const OperatingPoint& point) {
  const auto& [x, u] = point;
  const std::size_t outputs = model.info().outputs.size();
  LinearModel linear{Series(x.size(), x.size()), Series(x.size(), u.size()), Series(x.size(), 1),
                     Series(outputs, x.size()),  Series(outputs, u.size()),  Series(outputs, 1)};
  const auto evaluator = model.evaluator();
  bool finite = evaluator->step(x, u, linear.f.cells(), {linear.a.cells(), linear.b.cells()});
  evaluator->output(x, u, linear.g.cells(), {linear.c.cells(), linear.d.cells()});
  for (std::size_t i = 0; i < x.size(); ++i) linear.f(i, 0) -= dot(linear.a.row(i), x) + dot(linear.b.row(i), u);
  for (std::size_t i = 0; i < outputs; ++i) linear.g(i, 0) -= dot(linear.c.row(i), x) + dot(linear.d.row(i), u);
  for (const Series* constants : {&linear.f, &linear.g}) {
    finite = finite && pf_all_finite(static_cast<int>(constants->rows()), constants->cells().data());
  }
  if (!finite) {
    throw ComputeError(
        "the model '{}' has no finite derivatives at its operating point; choose another with 'linearize_at'",
        model.info().name);
  }
  return linear;
}

Series step_test(const Model& model, const OperatingPoint& point, std::size_t input, double size, std::size_t samples) {
  Series response(samples, model.info().outputs.size());
  const auto evaluator = model.evaluator();
  std::vector<double> next(point.state.size()), y(response.width());
  // The run without a step is taken away, in case the point is not quite at rest.
  for (const bool stepped : {true, false}) {
    auto [x, u] = point;
    if (stepped) u[input] += size;
    for (std::size_t k = 0; k < samples; ++k) {
      if (!evaluator->step(x, u, next)) {
        throw ComputeError("the model failed in a step test of {}; try a smaller 'step_size'",
                           model.info().inputs[input].name);
      }
      x.swap(next);
      evaluator->output(x, u, y);
      pf_add(static_cast<int>(y.size()), (stepped ? 1 : -1) / size, y.data(), response.row(k).data());
    }
  }
  return response;
}

std::size_t settling_samples(const Series& response) {
  constexpr double settled_share = 1e-3;  // of the peak
  std::size_t samples = 1;
  for (std::size_t i = 0; i < response.width(); ++i) {
    const auto values = response.column(i);
    double peak = 0;
    for (const double value : values) peak = std::max(peak, std::abs(value));
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (std::abs(values[k] - values.back()) > settled_share * peak) samples = std::max(samples, k + 2);
    }
  }
  return samples;
}

}  // namespace pf
