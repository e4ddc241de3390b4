#include "model/score.hpp"

#include <algorithm>
#include <cmath>

#include "model/simulate.hpp"
#include "run/parallel.hpp"

namespace pf {
namespace {

Series predict(const Model& model, const Experiment& experiment, bool steady, const Scoring& scoring) {
  const bool dynamic = !steady && !model.info().is_static();
  Series predicted;
  if (dynamic && scoring.horizon > 0) {
    predicted = std::move(predict_ahead(model, experiment, {scoring.horizon}, scoring.warmup).front());
  } else {
    predicted = (dynamic || model.info().is_static() ? simulate(model, experiment, scoring.warmup)
                                                     : simulate_steady(model, experiment.inputs))
                    .outputs;
    std::ranges::replace_if(predicted.cells(), [](double value) { return std::isnan(value); }, infinity);
  }
  std::ranges::fill(predicted.cells().first(std::min(scoring.warmup, predicted.rows()) * predicted.width()), missing);
  return predicted;
}

}  // namespace

double OutputScore::rmse() const { return std::sqrt(sse / static_cast<double>(samples)); }
double OutputScore::fit_percent() const { return variation > 0 ? 100 * (1 - std::sqrt(sse / variation)) : missing; }

Scored score(const Model& model, const Dataset& data, const Scoring& scoring) {
  Scored scored;
  scored.predictions.resize(data.experiments.size());
  parallel_for(data.experiments.size(), [&](std::size_t e) {
    scored.predictions[e] = predict(model, data.experiments[e], data.steady, scoring);
  });
  scored.outputs = compare(data, scored.predictions);
  return scored;
}

std::vector<OutputScore> compare(const Dataset& data, const std::vector<Series>& predictions) {
  std::vector<OutputScore> scores(data.outputs.size());
  std::vector<double> means(scores.size());
  for (std::size_t e = 0; e < predictions.size(); ++e) {
    for (std::size_t k = 0; k < predictions[e].rows(); ++k) {
      for (std::size_t i = 0; i < scores.size(); ++i) {
        const double measured = data.experiments[e].outputs(k, i);
        const double error = predictions[e](k, i) - measured;
        if (std::isnan(error)) continue;
        scores[i].sse += error * error;
        const double deviation = measured - means[i];  // Welford's update
        means[i] += deviation / static_cast<double>(++scores[i].samples);
        scores[i].variation += deviation * (measured - means[i]);
      }
    }
  }
  return scores;
}

double scaled_sse(const ModelInfo& info, const std::vector<OutputScore>& scores) {
  double sum = 0;
  for (std::size_t i = 0; i < scores.size(); ++i)
    sum += scores[i].sse / (info.outputs[i].scale * info.outputs[i].scale);
  return sum;
}

}  // namespace pf
