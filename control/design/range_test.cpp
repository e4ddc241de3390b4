#include "control/design/range_test.hpp"

#include <algorithm>

namespace pf {
namespace {

/// The range of each input is cut into this many parts, so that a flat third of it shows.
constexpr int parts = 7;
/// A step is followed for at most this many samples past its dead time, which bounds the time of a design.
constexpr double most_samples = 300;
/// A response is linear to within this share of its size, which is above the error of integration.
constexpr double linear_tolerance = 1e-5;

/// The outputs at samples 1, 2, ... under these inputs. NaN from where the model fails.
Series run_from(Evaluator& evaluator, std::vector<double> state, ConstSpan inputs, std::size_t samples) {
  Series outputs(samples, evaluator.info().outputs.size(), missing);
  std::vector<double> next(state.size());
  for (std::size_t k = 0; k < samples && evaluator.step(state, inputs, next); ++k) {
    state.swap(next);
    evaluator.output(state, inputs, outputs.row(k));
  }
  return outputs;
}

class RangeTester {
 public:
  RangeTester(const Model& model, const Dynamics& dynamics)
      : dynamics_(dynamics), evaluator_(model.evaluator()), outputs_(model.info().outputs.size()) {
    const auto outputs = first_indices(outputs_), inputs = first_indices(dynamics.steps.size());
    const double settling = dynamics.longest(&PairResponse::settling, outputs, inputs);
    const double dead_time = dynamics.longest(&PairResponse::dead_time, outputs, inputs);
    // A model without any slope has no times of its own.
    samples_ = static_cast<std::size_t>(std::min(std::max(settling, dead_time + parts), dead_time + most_samples));
    unmoved_ = to_matrix(run_from(*evaluator_, dynamics.point.state, dynamics.point.inputs, samples_));
    for (const std::size_t j : inputs) linear_.push_back(to_matrix(dynamics.linear.step_response(j, samples_)));
    result = {std::vector<double>(outputs_), std::vector<double>(outputs_), Series(outputs_, dynamics.inputs)};
  }

  void sweep(std::size_t input, double low, double high) {
    Matrix ends(parts + 1, outputs_);
    Vector fastest = Vector::Zero(static_cast<Index>(outputs_));
    for (int part = 0; part <= parts; ++part) {
      auto inputs = dynamics_.point.inputs;
      inputs[input] = std::lerp(low, high, static_cast<double>(part) / parts);
      const Matrix response = step_to(inputs);
      ends.row(part) = response.row(response.rows() - 1);
      for (Index k = 0; k < response.rows(); ++k) {
        for (Index i = 0; i < response.cols(); ++i)
          fastest[i] = std::fmax(fastest[i], std::abs(response(k, i) - (k > 0 ? response(k - 1, i) : 0)));
      }
    }
    const Matrix gains = (ends.bottomRows(parts) - ends.topRows(parts)) * (parts / (high - low));
    for (std::size_t i = 0; i < outputs_; ++i) {
      const Vector gain = gains.col(static_cast<Index>(i));
      const Vector end = ends.col(static_cast<Index>(i));
      const Vector reached = end.array().isFinite().select(end, 0);
      result.span[i] += reached.maxCoeff() - reached.minCoeff();
      result.fastest[i] += fastest[static_cast<Index>(i)];
      if (input < dynamics_.inputs && gain.allFinite())
        result.least_gain(i, input) = std::max(gain.minCoeff(), 0.0) + std::min(gain.maxCoeff(), 0.0);
    }
  }

  /// The response, less the model's own motion. It also finds out whether that is the linear one.
  Matrix step_to(const std::vector<double>& inputs) {
    const Matrix response = to_matrix(run_from(*evaluator_, dynamics_.point.state, inputs, samples_)) - unmoved_;
    Matrix gap = response;
    for (std::size_t j = 0; j < inputs.size(); ++j) gap -= (inputs[j] - dynamics_.point.inputs[j]) * linear_[j];
    for (Index i = 0; i < gap.cols(); ++i) {
      const double size = std::max(response.col(i).cwiseAbs().maxCoeff(), dynamics_.scales.outputs[i] / parts);
      result.is_linear = result.is_linear && (gap.col(i).array().abs() <= linear_tolerance * size).all();
    }
    return response;
  }

  RangeTest result;

 private:
  const Dynamics& dynamics_;
  std::unique_ptr<Evaluator> evaluator_;
  std::size_t outputs_, samples_ = 0;
  Matrix unmoved_;
  std::vector<Matrix> linear_;
};

}  // namespace

RangeTest test_range(const Model& model, const Dynamics& dynamics, ConstSpan low, ConstSpan high) {
  RangeTester tester(model, dynamics);
  auto corner = dynamics.point.inputs;
  for (std::size_t j = 0; j < corner.size(); ++j) {
    const double at = dynamics.point.inputs[j], half = dynamics.scales.inputs[j] / 2;
    const double from = std::isfinite(low[j]) ? low[j] : std::min(at, high[j]) - half;
    corner[j] = std::isfinite(high[j]) ? high[j] : std::max(at, from) + half;
    if (from < corner[j]) tester.sweep(j, from, corner[j]);
  }
  // Products of inputs show only when they move together.
  tester.step_to(corner);
  return std::move(tester.result);
}

}  // namespace pf
