#include "identify/search/linear_stage.hpp"

#include <algorithm>
#include <cmath>

#include "identify/search/delays.hpp"
#include "math/linalg.hpp"
#include "run/task_list.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf::searching {
namespace {

using Delays = std::vector<std::size_t>;

class LinearStage {
 public:
  LinearStage(Workshop& workshop, const Delays& least)
      : workshop_(workshop),
        prepared_(workshop.folds().scouting().prepared),
        least_(least),
        inputs_(prepared_.samples.input_count()),
        outputs_(prepared_.samples.output_count()) {}

  std::vector<Contender> run() {
    const auto [one_step, longest] = estimate_delays(workshop_.folds(), least_);
    const Delays found = polished(one_step, longest);
    // A low-order fit takes part of a lag for dead time, and what a model never sees it cannot learn, so try less too.
    constexpr std::size_t margin = 6;
    Delays shortest = found;
    std::ranges::transform(found, one_step, shortest.begin(), [](auto a, auto b) { return std::min(a, b); });
    std::vector<Delays> timings{earlier(found, 0, 1), earlier(shortest, margin, 1), earlier(shortest, margin, 0)};
    timings.erase(std::unique(timings.begin(), timings.end()), timings.end());

    std::vector<LinearStructure> ladders;
    ladders.reserve(timings.size());
    for (const auto& delays : timings) ladders.push_back({.timing = InputTiming::from_delays(delays)});
    auto contenders = workshop_.train(arx_recipes(timings));
    climb(ladders, 0.08, contenders);

    const auto best = std::ranges::min_element(contenders, {},
                                               [](const Contender& c) { return c.has_states() ? c.score : infinity; });
    if (best == contenders.end() || !best->has_states()) return contenders;
    const StateSpaceFit fit(workshop_.run(), workshop_.folds().ground(0, 0).prepared, best->folds.front());
    ladders.clear();
    for (const auto count : integrator_counts(fit)) {
      ladders.push_back(
          {.timing = InputTiming::from_delays(earlier(one_step, margin, 1)), .integrators = count, .shooting = 100});
    }
    climb(ladders, 0.03, contenders);
    return contenders;
  }

 private:
  /// Each delay less some samples, but not below `floor` or the user's least.
  [[nodiscard]] Delays earlier(Delays delays, std::size_t samples, std::size_t floor) const {
    for (std::size_t i = 0; i < delays.size(); ++i)
      delays[i] =
          std::max({delays[i] - std::min(delays[i], samples + (samples > 0 ? delays[i] / 8 : 0)), floor, least_[i]});
    return delays;
  }

  [[nodiscard]] double work_of(std::size_t order, std::size_t iterations) const {
    return static_cast<double>(iterations + 20) *
           iteration_work(state_space_size(order, inputs_, outputs_), prepared_.samples.rows());
  }

  /// One-step fits misjudge delays in noise, so each is moved, in halving steps, while a low-order free run improves.
  Delays polished(Delays delays, const Delays& longest) {
    const std::size_t order = outputs_ + 1;
    const double work = work_of(order, 35);
    double allowed = 0.04 * workshop_.budget();
    const auto errors = [&](const std::vector<Delays>& trials) {
      allowed -= work * static_cast<double>(trials.size());
      workshop_.spend(work * static_cast<double>(trials.size()));
      std::vector<double> sse;
      for (const auto& result : run_tasks(workshop_.run(), trials.size(), [&](std::size_t t) {
             return Value(
                 fit_linear(workshop_.run(), prepared_, {order, InputTiming::from_delays(trials[t]), 0, 0, 35}).sse());
           })) {
        sse.push_back(result.is_null() ? infinity : result.number());
      }
      return sse;
    };
    delays = earlier(delays, 0, 1);
    if (allowed < 4 * work) return delays;
    double lowest = errors({delays}).front();
    for (const std::size_t step : {32, 12, 4, 2, 1}) {
      for (std::size_t i = 0; i < inputs_; ++i) {
        for (bool moved = step <= 4 * delays[i] + 8; moved && allowed > 0 && !workshop_.run().stop_requested();) {
          std::vector<Delays> trials(2, delays);
          trials[0][i] = std::max({delays[i] - std::min(delays[i], step), least_[i], std::size_t{1}});
          trials[1][i] = std::clamp(longest[i], delays[i], delays[i] + step);
          std::erase(trials, delays);
          const auto sse = errors(trials);
          moved = false;
          for (std::size_t t = 0; t < trials.size(); ++t) {
            if (!(sse[t] < lowest * (trials[t][i] > delays[i] ? 0.98 : 0.998))) continue;
            lowest = sse[t];
            delays = trials[t];
            moved = true;
          }
        }
      }
    }
    return delays;
  }

  [[nodiscard]] std::vector<Recipe> arx_recipes(const std::vector<Delays>& timings) const {
    std::vector<Recipe> recipes;
    for (const auto& delays : timings) {
      for (const auto& [output_lags, input_lags] :
           {std::pair{1, 1}, {1, 3}, {2, 2}, {2, 4}, {3, 3}, {4, 4}, {2, 8}, {6, 6}, {8, 8}}) {
        const std::size_t weights = outputs_ * (output_lags * outputs_ + input_lags * inputs_ + 1);
        if (!recipes.empty() && (8 * static_cast<double>(weights) > prepared_.measurements || weights > 300 * outputs_))
          continue;
        const Value settings = Value::table({{"family", "linear"},
                                             {"output_lags", output_lags},
                                             {"input_lags", input_lags},
                                             {"delay", delay_setting(delays, prepared_.data.signals)},
                                             {"loss", "one-step"}});
        recipes.push_back({.settings = settings});
      }
    }
    return recipes;
  }

  /// Fits growing orders until two in a row bring nothing, or the work is spent. Returns the stored fits and the work.
  [[nodiscard]] Value ladder(LinearStructure structure, double allowed) const {
    Value fits = Value::List();
    std::optional<StateSpaceFit> smaller;
    double work = 0;
    int idle = 0;
    const std::size_t step = (outputs_ + 1) / 2;
    for (structure.order = std::max(step, structure.integrators); idle < 2 && structure.order <= 8 + 3 * outputs_;
         structure.order += step) {
      const auto weights = static_cast<double>(state_space_size(structure.order, inputs_, outputs_).weights);
      const double left = (allowed - work) / (3 * work_of(structure.order, 80));
      if (smaller && (5 * weights > prepared_.measurements || left < 0.04 || workshop_.run().stop_requested())) break;
      structure.iterations = static_cast<std::size_t>(std::clamp(105 * left, 4.0, 105.0));
      work += work_of(structure.order, structure.iterations);
      StateSpaceFit fit = fit_linear(workshop_.run(), prepared_, structure, smaller ? &*smaller : nullptr);
      if (!std::isfinite(fit.sse())) continue;
      idle = smaller && fit.sse() > 0.98 * smaller->sse() && structure.order > 3 ? idle + 1 : 0;
      smaller = fit;
      if (structure.integrators > 0) fit.calibrate_noise();
      fits.push_back(Value::List{structure.order, fit.to_value()});
    }
    return Value::List{fits, work};
  }

  void climb(const std::vector<LinearStructure>& ladders, double share, std::vector<Contender>& contenders) {
    const double allowed = share * workshop_.budget() / static_cast<double>(std::max<std::size_t>(ladders.size(), 1));
    std::vector<Recipe> recipes;
    for (const auto& result :
         run_tasks(workshop_.run(), ladders.size(), [&](std::size_t l) { return ladder(ladders[l], allowed); })) {
      workshop_.spend(result.list()[1].number());
      for (const auto& fit : result.list()[0].list()) {
        Recipe& recipe = recipes.emplace_back(
            Recipe{.linear = fit.list()[1], .size = state_space_size(fit.list()[0].count(), inputs_, outputs_)});
        const bool integrating = recipe.linear["integrators"].count() > 0;
        workshop_.afford(recipe, allowed / 8, 3, integrating ? 40 : 20);
      }
    }
    std::ranges::move(workshop_.train(recipes), std::back_inserter(contenders));
  }

  /// Worth a try are as many integrators as there are modes that outlast a good part of an experiment, and just one.
  [[nodiscard]] std::vector<std::size_t> integrator_counts(const StateSpaceFit& fit) const {
    const double slow = std::exp(-12 / static_cast<double>(prepared_.longest_experiment));
    const auto poles = linalg::eigenvalues(linear_part(fit.system()).a);
    const auto count = static_cast<std::size_t>(
        std::ranges::count_if(poles, [&](auto pole) { return std::abs(pole) > slow && pole.real() > 0.9; }));
    std::vector<std::size_t> counts;
    if (count > 0) counts.push_back(1);
    if (std::min(count, outputs_) > 1) counts.push_back(std::min(count, outputs_));
    return counts;
  }

  Workshop& workshop_;
  const PreparedData& prepared_;
  const Delays& least_;
  std::size_t inputs_, outputs_;
};

}  // namespace

std::vector<Contender> linear_contenders(Workshop& workshop, const std::vector<std::size_t>& least) {
  return LinearStage(workshop, least).run();
}

}  // namespace pf::searching
