#include "identify/search/consensus.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/json.hpp"
#include "model/score.hpp"
#include "model/simulate.hpp"
#include "run/task_list.hpp"
#include "train/families/model_loading.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf::searching {
namespace {

/// Stretches of the recorded inputs in random order, half of them backwards.
Series rearranged(const Dataset& data, std::size_t rows, Random& random) {
  Series inputs(rows, data.inputs.size());
  for (std::size_t row = 0; row < rows;) {
    const Series& source = data.experiments[random.below(data.experiments.size())].inputs;
    const std::size_t length = std::min({std::max<std::size_t>(data.rows() / 12, 10), source.rows(), rows - row});
    const std::size_t first = random.below(source.rows() - length + 1);
    const bool backwards = random.uniform() < 0.5;
    for (std::size_t k = 0; k < length; ++k)
      std::ranges::copy(source.row(first + (backwards ? length - 1 - k : k)), inputs.row(row++).begin());
  }
  return inputs;
}

/// Without the first rows, in which the members still remember their different resting states, and without the rows on
/// which they are far less agreed than usual: those would outweigh the rest, and the median is itself unsure there.
Experiment median_response(const std::vector<ModelPtr>& committee, Series inputs, std::size_t unsettled) {
  const std::size_t rows = inputs.rows();
  Experiment experiment{std::move(inputs), Series(rows, committee.front()->info().outputs.size(), missing)};
  std::vector<Series> responses;
  responses.reserve(committee.size());
  for (const auto& member : committee) responses.push_back(simulate(*member, experiment).outputs);
  std::vector<double> votes;
  Series spreads(rows, experiment.outputs.width(), infinity);
  for (std::size_t cell = unsettled * experiment.outputs.width(); cell < experiment.outputs.cells().size(); ++cell) {
    votes.clear();
    for (const auto& response : responses) {
      if (std::isfinite(response.cells()[cell])) votes.push_back(response.cells()[cell]);
    }
    std::ranges::sort(votes);
    // The mean of the middle half is as robust as the median, and smoother in time.
    const auto middle = std::span(votes).subspan(votes.size() / 4, votes.size() - votes.size() / 4 * 2);
    if (middle.empty()) continue;
    experiment.outputs.cells()[cell] = std::reduce(middle.begin(), middle.end()) / static_cast<double>(middle.size());
    spreads.cells()[cell] = middle.back() - middle.front();
  }
  for (std::size_t i = 0; i < spreads.width(); ++i) {
    auto sorted = spreads.column(i);
    std::ranges::sort(sorted);
    for (std::size_t k = 0; k < rows; ++k) {
      if (spreads(k, i) > 5 * sorted[rows * 2 / 3]) experiment.outputs(k, i) = missing;
    }
  }
  return experiment.slice(unsettled, rows);
}

}  // namespace

std::size_t lesson_rows(const Dataset& data) { return data.rows() + std::max<std::size_t>(3 * data.rows() / 2, 2000); }

Consensus follow_consensus(Workshop& workshop, const std::vector<ModelPtr>& committee, std::size_t students,
                           double penalty, std::size_t iterations, double tolerable_sse) {
  const Folds& folds = workshop.folds();
  const TrainingData& real = folds.everything().data;
  Random random = workshop.fresh_random();
  Dataset imagined{.inputs = real.training.inputs, .outputs = real.training.outputs};
  const std::size_t rows = (lesson_rows(real.training) - real.training.rows()) / 4;
  while (imagined.experiments.size() < 4)
    imagined.experiments.push_back(median_response(committee, rearranged(real.training, rows, random), rows / 10));
  Dataset lessons = real.training;
  lessons.experiments.insert(lessons.experiments.end(), imagined.experiments.begin(), imagined.experiments.end());
  const Ground ground(std::move(lessons), real.signals, real.warmup, folds.longest_delay());
  const auto distance = [&](const Model& model) {
    return scaled_sse(real.signals, score(model, imagined, {.warmup = short_warmup(model, real.warmup)}).outputs);
  };

  std::vector<std::pair<double, std::size_t>> nearest;
  for (std::size_t i = 0; i < students; ++i) nearest.emplace_back(distance(*committee[i]), i);
  std::ranges::sort(nearest);
  const auto results = run_tasks(workshop.run(), std::min<std::size_t>(students, 2), [&](std::size_t task) {
    StateSpaceFit fit(workshop.run(), ground.prepared,
                      dynamic_cast<const StateSpaceModel&>(*committee[nearest[task].second]).system(), 0);
    fit.move_to(ground.prepared);
    improve_penalised(fit, iterations, penalty / 3);
    fit.move_to(folds.everything().prepared, true);
    const ModelPtr model = finished_model(fit, "state-space");
    return Value(Value::List{exact(fit.sse() <= tolerable_sse ? distance(*model) : infinity), model_text(*model)});
  });
  const auto best =
      std::ranges::min(results, {}, [](const Value& result) { return read_exact(result.list()[0]); }).list();
  const bool learned = read_exact(best[0]) < nearest.front().first;
  return {nearest.front().second, learned ? parse_model(best[1].text(), "a candidate") : nullptr};
}

}  // namespace pf::searching
