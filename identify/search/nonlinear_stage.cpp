#include "identify/search/nonlinear_stage.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/error.hpp"
#include "core/field_io.hpp"
#include "core/json.hpp"
#include "math/linalg.hpp"
#include "train/state_space/state_space_options.hpp"

namespace pf::searching {
namespace {

class NonlinearStage {
 public:
  NonlinearStage(Workshop& workshop, std::vector<Contender>& contenders, const std::vector<std::size_t>& least,
                 double share)
      : workshop_(workshop),
        contenders_(contenders),
        least_(least),
        signals_(workshop.folds().everything().data.signals),
        measurements_(workshop.folds().scouting().prepared.measurements),
        end_(share * workshop.budget()),
        random_(workshop.fresh_random()) {}

  void run() {
    const auto bases = linear_bases();
    if (bases.empty()) return;
    choose_folds(*bases.front());
    screen(linear_bases());
    if (workshop_.folds().repeats()) favour_integrators();
    const double start = workshop_.spent();
    for (int round = 0; round < 80 && workshop_.spent() < end_ && !workshop_.run().stop_requested(); ++round) {
      const double progress = (workshop_.spent() - start) / (end_ - start);
      if (progress > 0.3 && !networks_promise()) return;
      if (!evolve(progress, (end_ - start) / 14)) return;
    }
  }

 private:
  static std::size_t count(const Contender& contender, const char* key) {
    return contender.settings.get(key, 0).count();
  }

  [[nodiscard]] Size grown(const Contender& parent, std::size_t states, std::size_t hidden,
                           std::size_t output_hidden) const {
    return state_space_size(count(parent, "states") + states, signals_.inputs.size(), signals_.outputs.size(),
                            count(parent, "hidden") + hidden, count(parent, "output_hidden") + output_hidden);
  }

  [[nodiscard]] bool supported(const Size& size) const {
    return 2.5 * static_cast<double>(size.weights) < measurements_ &&
           size.weights < 1500 * (size.one_step ? size.outputs : 1);
  }

  void add(std::vector<Recipe> recipes) {
    std::ranges::stable_sort(recipes, std::greater(), [&](const Recipe& recipe) {
      return workshop_.work_of(recipe);
    });  // to keep the cores busy
    std::ranges::move(workshop_.train(recipes), std::back_inserter(contenders_));
  }

  /// A mode far slower than those of the best validated model only follows the record's drift, and a network built on
  /// it goes wrong from any other start.
  void drop_needlessly_slow(std::vector<const Contender*>& bases) const {
    const auto time_constant = [&](const Contender* base) {
      const StateSpaceFit fit(workshop_.run(), workshop_.folds().ground(0, 0).prepared, base->folds.front());
      return 1 / std::max(1 - linalg::spectral_radius(linear_part(fit.system()).a), 1e-9);
    };
    if (bases.empty()) return;
    const auto experiment = static_cast<double>(workshop_.folds().scouting().prepared.longest_experiment);
    const double limit = 4 * time_constant(std::ranges::min(bases, {}, &Contender::score));
    // A mode that is slow for the record may well be an integrator.
    if (limit < experiment / 8)
      std::erase_if(bases,
                    [&](const Contender* base) { return time_constant(base) > std::max(limit, experiment / 40); });
  }

  /// The linear models to build on, best first. A linear fit is a weak guide to a nonlinear plant's order and delay, so
  /// all that are anywhere near the best count, with a mild preference for few states.
  [[nodiscard]] std::vector<const Contender*> linear_bases() const {
    std::vector<const Contender*> bases;
    for (const auto& contender : contenders_) {
      if (contender.has_states() && contender.is_linear()) bases.push_back(&contender);
    }
    const auto merit = [&](const Contender* c) {
      return std::sqrt(c->score * c->train_sse) *
             (1 + std::min(0.1, 100 / measurements_) * static_cast<double>(c->size.states) /
                      static_cast<double>(c->size.outputs));
    };
    drop_needlessly_slow(bases);
    std::ranges::stable_sort(bases, {}, merit);
    // The best for each delay, with and without integrators, comes next however poor it is: friction, for one, makes
    // the right linear part look wrong.
    std::set<std::string> kinds;
    const auto others = std::stable_partition(bases.begin(), bases.end(), [&](const Contender* c) {
      return kinds.insert(fmt::format("{} {}", count(*c, "integrators"), to_json(c->settings["delay"]))).second;
    });
    bases.erase(
        std::remove_if(others, bases.end(), [&](const Contender* c) { return merit(c) > 4 * merit(bases.front()); }),
        bases.end());
    if (bases.size() > 12) bases.resize(12);
    return bases;
  }

  /// Two folds where four would leave too few iterations.
  void choose_folds(const Contender& base) {
    const double iterations = end_ / workshop_.work_of({.iterations = 99, .size = grown(base, 0, 4, 2)}) * 100;
    if (workshop_.folds_in_use() > 2 && iterations < 3000) workshop_.use_folds(2, contenders_);
  }

  [[nodiscard]] Recipe lagged_recipe(const Contender& base, std::size_t lags, std::size_t nodes, bool one_step) const {
    const std::size_t outputs = signals_.outputs.size();
    const std::size_t regressors = lags * (outputs + signals_.inputs.size());
    return {.settings = Value::table({{"family", one_step ? "narx" : "recurrent"},
                                      {"hidden", nodes},
                                      {"output_lags", lags},
                                      {"input_lags", lags},
                                      {"delay", base.settings["delay"]},
                                      {"bypass", true}}),
            .size = {one_step ? 0 : lags * outputs, outputs * (nodes * (regressors + 2) + regressors + 1),
                     nodes * outputs, outputs, one_step}};
  }

  [[nodiscard]] Recipe recurrent_recipe(const Contender& base, std::size_t index) const {
    const std::size_t outputs = signals_.outputs.size();
    const std::size_t lags = std::clamp<std::size_t>((base.size.states + outputs - 1) / outputs + index % 2, 2, 6);
    return lagged_recipe(base, lags, index < 2 ? 4 : 8, false);
  }

  /// A fit in free run costs the cube of the number of outputs, and one a step ahead only that number. So on a large
  /// plant these may be the only networks that get far.
  void add_one_step_networks(const Contender& base, double work, std::vector<Recipe>& recipes) const {
    if (signals_.outputs.size() < 3) return;
    for (const auto& [lags, nodes] : {std::pair<std::size_t, std::size_t>{1, 3}, {2, 3}, {1, 6}}) {
      Recipe recipe = lagged_recipe(base, lags, nodes, true);
      recipe.penalty = 1 / std::min(measurements_, 1e5);
      if (!supported(recipe.size)) continue;
      workshop_.afford(recipe, work / 3, 15, 60);
      recipes.push_back(std::move(recipe));
    }
  }

  /// They are solved directly, so a few cost next to nothing.
  void add_polynomials(const Contender& base, std::vector<Recipe>& recipes) const {
    for (const auto& [degree, lags] : {std::pair<std::size_t, std::size_t>{2, 2}, {2, 3}, {3, 2}}) {
      const std::size_t regressors = lags * (signals_.inputs.size() + signals_.outputs.size());
      if (regressors > 8) continue;
      recipes.push_back({.settings = Value::table({{"family", "polynomial"},
                                                   {"degree", degree},
                                                   {"output_lags", lags},
                                                   {"input_lags", lags},
                                                   {"delay", base.settings["delay"]}}),
                         .penalty = 1e-6});
    }
  }

  void screen(const std::vector<const Contender*>& bases) {
    constexpr std::array<std::pair<std::size_t, std::size_t>, 7> shapes{
        {{4, 2}, {6, 0}, {0, 4}, {2, 0}, {6, 4}, {3, 0}, {2, 4}}};
    const double allowed = (workshop_.folds().cross_validated() ? 0.45 : 0.3) * (end_ - workshop_.spent());
    std::vector<Recipe> recipes;
    double planned = 0;
    for (std::size_t i = 0; i < 120 && recipes.size() < 60 && planned < allowed; ++i) {
      // The first bases get a turn each, with the most general shape. Then chance decides, favouring the best.
      const bool first_turn = i < std::min<std::size_t>(bases.size(), 5);
      const Contender& base = *bases[first_turn ? i : random_.below(1 + random_.below(bases.size()))];
      const auto [hidden, output_hidden] = shapes[first_turn ? 0 : i % shapes.size()];
      Recipe recipe{.parent = &base,
                    .change = Change::nodes,
                    .hidden = hidden,
                    .output_hidden = output_hidden,
                    .steepness = i % 3 == 2 && !first_turn ? 2.5 : 1.0,
                    .size = grown(base, 0, hidden, output_hidden)};
      if (i % 10 == 7 && !base.settings.has("integrators")) recipe = recurrent_recipe(base, i / 10);
      // The less data there are for each weight, the more penalty is likely to pay.
      recipe.penalty = std::pow(10, random_.uniform(-1, 1)) / std::min(measurements_, 1e5);
      if (!supported(recipe.size)) continue;
      workshop_.afford(recipe, allowed / 14, 8, base.settings.has("integrators") ? 120 : 60);
      if (!recipes.empty() && planned + workshop_.work_of(recipe) > 1.2 * allowed) continue;
      planned += workshop_.work_of(recipe);
      recipes.push_back(std::move(recipe));
    }
    add_polynomials(*bases.front(), recipes);
    add_one_step_networks(*bases.front(), allowed / 2, recipes);
    add(recipes);
  }

  /// On a repeated cycle a network that sees the integrated output can learn the path by heart, and validates better
  /// for it. Such networks stay only if the integrating ones are far worse.
  void favour_integrators() {
    double integrating = infinity;
    double best = infinity;
    for (const auto& c : contenders_) {
      best = std::min(best, c.score);
      if (!c.is_linear() && c.settings.has("integrators")) integrating = std::min(integrating, c.score);
    }
    if (integrating > 10 * best) return;
    std::erase_if(contenders_, [](const Contender& c) { return !c.is_linear() && !c.settings.has("integrators"); });
  }

  /// Whether some network is near enough to the best linear model to be worth more rounds.
  [[nodiscard]] bool networks_promise() const {
    double linear = infinity;
    double other = infinity;
    for (const auto& c : contenders_)
      (c.is_linear() ? linear : other) = std::min(c.is_linear() ? linear : other, c.score);
    return other < 0.97 * linear;
  }

  /// The most promising of each lineage, best first. One whose offspring keep failing to beat it gives way to others.
  std::vector<Contender*> leaders(std::size_t wanted) {
    std::vector<Contender*> all;
    for (auto& contender : contenders_) {
      if (!contender.is_linear() && !contender.settings.has("degree")) all.push_back(&contender);
    }
    std::ranges::stable_sort(
        all, {}, [](const Contender* c) { return c->score * (1 + 0.04 * static_cast<double>(c->offspring)); });
    std::set<std::size_t> seen;
    std::erase_if(all, [&](const Contender* c) { return !seen.insert(c->lineage).second; });
    all.resize(std::min(all.size(), wanted));
    return all;
  }

  /// A change that suits the parent: more penalty where it overfits, more capacity where it does not.
  Recipe variation(const Contender& parent) {
    Recipe recipe{.parent = &parent, .penalty = parent.penalty, .size = parent.size};
    const auto folds = static_cast<double>(workshop_.folds_in_use());
    const double held_out = workshop_.folds().cross_validated() ? folds / 3 : 0.25;  // rows, for each training row
    const bool overfits = parent.score > 2 * held_out * parent.train_sse;
    const double draw = random_.uniform();
    if (draw < (overfits ? 0.35 : 0.15) || !parent.has_states()) {
      recipe.penalty *= random_.uniform() < (overfits ? 0.7 : 0.2) ? 5 : 0.2;
      return recipe;
    }
    const auto delays = delays_for(read_fields<StateSpaceOptions>(parent.settings).delay, signals_);
    const bool direct = std::ranges::count(delays, 0) > 0;
    recipe.input = random_.below(std::max<std::size_t>(delays.size(), 1));
    const bool may_shorten = !delays.empty() && delays[recipe.input] > least_[recipe.input];
    if (draw > 0.85 && may_shorten && (direct || delays[recipe.input] > 1)) {
      recipe.change = Change::earlier_input;
    } else if (draw > 0.85 && may_shorten && std::ranges::max(least_) == 0) {
      recipe.change = Change::direct_path;
    } else if (draw > 0.68) {
      recipe.change = Change::state;
    } else {
      recipe.change = Change::nodes;
      recipe.steepness = random_.uniform() < 0.4 ? 2.5 : 1;
      const bool to_readout = random_.uniform() < (count(parent, "hidden") == 0 ? 0.6 : 0.3);
      (to_readout ? recipe.output_hidden : recipe.hidden) =
          2 + count(parent, to_readout ? "output_hidden" : "hidden") / 5;
    }
    const bool adds_state = recipe.change == Change::state || recipe.change == Change::earlier_input;
    recipe.size = grown(parent, adds_state ? 1 : 0, recipe.hidden, recipe.output_hidden);
    return supported(recipe.size) ? recipe
                                  : Recipe{.parent = &parent, .penalty = parent.penalty * 3, .size = parent.size};
  }

  /// One round. The field narrows, and a long record's levels grow, as the work runs out.
  bool evolve(double progress, double work) {
    const std::size_t levels = workshop_.folds().levels();
    const auto level = std::min(
        static_cast<std::size_t>(std::max(0.0, progress - 0.35) / 0.45 * static_cast<double>(levels - 1)), levels - 1);
    const auto field = leaders(progress < 0.15 ? 4 : progress < 0.4 ? 3 : progress < 0.7 && level == 0 ? 2 : 1);
    std::vector<Recipe> recipes;
    for (Contender* parent : field) {
      const bool goes_on = parent->level < level || (parent->offspring == 0 && !parent->converged);
      recipes.push_back(goes_on ? Recipe{.parent = parent, .penalty = parent->penalty, .size = parent->size}
                                : variation(*parent));
      if (parent == field.front() || (field.size() == 2 && progress < 0.55)) recipes.push_back(variation(*parent));
    }
    for (auto& recipe : recipes) {
      recipe.level = std::max(level, recipe.parent->level);
      workshop_.afford(recipe, work / static_cast<double>(recipes.size()), 8,
                       workshop_.folds().cross_validated() ? 45 : 150);
      ++contenders_[static_cast<std::size_t>(recipe.parent - contenders_.data())].offspring;
    }
    add(recipes);
    return !recipes.empty();
  }

  Workshop& workshop_;
  std::vector<Contender>& contenders_;
  const std::vector<std::size_t>& least_;
  const ModelInfo& signals_;
  double measurements_;
  double end_;
  Random random_;
};

}  // namespace

void add_nonlinear_contenders(Workshop& workshop, std::vector<Contender>& contenders,
                              const std::vector<std::size_t>& least, double share) {
  NonlinearStage(workshop, contenders, least, share).run();
}

}  // namespace pf::searching
