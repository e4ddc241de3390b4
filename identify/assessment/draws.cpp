#include "identify/assessment/draws.hpp"

#include <algorithm>

#include "identify/assessment/error_terms.hpp"
#include "math/linalg.hpp"

namespace pf::assessing {

std::vector<Series> draw_step_errors(const LocalModel& local, const Uncertainty& uncertainty, Random random) {
  const std::size_t outputs = uncertainty.outputs.size();
  std::size_t samples = 0;
  std::vector<Vector> weights;
  for (std::size_t i = 0; i < outputs; ++i) {
    samples = std::max(samples, local.horizon(i));
    Vector causes(uncertainty.outputs[i].weights.size());
    for (double& cause : causes) cause = random.normal();
    weights.emplace_back(as_vector(uncertainty.outputs[i].weights) +
                         linalg::product(covariance_factor(uncertainty.outputs[i]), causes));
  }
  std::vector<Series> errors(uncertainty.spreads.inputs.size(), Series(samples, outputs));
  for (std::size_t j = 0; j < errors.size(); ++j) {
    if (uncertainty.spreads.inputs[j] == 0) continue;
    const TermSignals signals = step_signals(local, uncertainty.spreads, j, samples);
    for (std::size_t i = 0; i < outputs; ++i) {
      const Vector step = linalg::product(term_columns(uncertainty.outputs[i].terms, signals, i), weights[i]);
      for (std::size_t k = 0; k < samples; ++k) errors[j](k, i) = step[static_cast<Index>(k + 1)];
    }
  }
  return errors;
}

}  // namespace pf::assessing
