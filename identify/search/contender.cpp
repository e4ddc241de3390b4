#include "identify/search/contender.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "run/task_list.hpp"
#include "train/families/family.hpp"
#include "train/families/model_loading.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf::searching {
namespace {

void apply_change(const Recipe& recipe, StateSpaceFit& fit, Random& random) {
  if (recipe.change == Change::none) return;
  fit.grow([&](StateSpace& system) {
    if (recipe.change == Change::nodes) {
      add_nodes(system.transition, recipe.hidden, recipe.steepness, random);
      add_nodes(system.readout, recipe.output_hidden, recipe.steepness, random);
    }
    if (recipe.change == Change::state)
      add_state(system, 1 - std::pow(0.03, random.uniform()), fit.integrators(), random);
    if (recipe.change == Change::earlier_input) shorten_delay(system, recipe.input);
    if (recipe.change == Change::direct_path) add_direct_path(system);
  });
}

/// A model that fits the training rows only from its fitted first state, and not from a warm-up, will fail in use in
/// the same way, even if it has recovered by the held-out rows. They are charged with that error.
void charge_for_lost_state(Folds::Errors& errors, double fitted_mse) {
  const double training_mse = errors.training / errors.training_count;
  const double held_out_mse = std::reduce(errors.blocks.begin(), errors.blocks.end()) / errors.held_out_count;
  if (!(training_mse > 5 * fitted_mse && training_mse > 3 * held_out_mse && held_out_mse > 0)) return;
  for (double& block : errors.blocks) block *= training_mse / held_out_mse;
}

std::size_t nodes_of(const Network& network) {
  return std::reduce(network.shape.hidden.begin(), network.shape.hidden.end());
}

}  // namespace

Value delay_setting(const std::vector<std::size_t>& delays, const ModelInfo& signals) {
  if (delays.empty()) return 1;
  if (std::ranges::min(delays) == std::ranges::max(delays)) return delays.front();
  Value table;
  for (std::size_t i = 0; i < delays.size(); ++i) table.set(signals.inputs[i].name, delays[i]);
  return table;
}

Value settings_of(const StateSpaceFit& fit) {
  const StateSpace& system = fit.system();
  const bool linear = nodes_of(system.transition) + nodes_of(system.readout) == 0;
  Value settings = Value::table({{"family", linear ? "linear" : "state-space"}, {"states", system.order()}});
  if (!linear) settings.set("hidden", nodes_of(system.transition)).set("output_hidden", nodes_of(system.readout));
  auto delays = line_lengths(system.taps, system.taps.size());
  for (auto& delay : delays) delay += system.direct() ? 0 : 1;
  settings.set("delay", delay_setting(delays, fit.prepared().data.signals));
  if (fit.integrators() > 0) settings.set("integrators", fit.integrators());
  if (!linear && fit.has_linear_inputs()) settings.set("linear_inputs", true);
  return settings;
}

SolverSummary improve_penalised(StateSpaceFit& fit, std::size_t iterations, double penalty) {
  // The SSE may fall by orders of magnitude within a round, and the decay has to follow it.
  constexpr std::size_t stretch = 15;
  SolverSummary total;
  while (total.iterations < iterations && total.reason == StopReason::iterations) {
    const auto summary = fit.improve(
        {.iterations = std::min(stretch, iterations - total.iterations), .tolerance = 2e-5}, penalty * fit.sse(), {});
    total.iterations += summary.iterations;
    total.reason = summary.reason;
  }
  return total;
}

Workshop::Workshop(const Run& run, const Folds& folds, double budget, std::uint64_t seed)
    : run_(run),
      folds_(folds),
      folds_in_use_(folds.count()),
      budget_(budget),
      random_(seed),
      progress_(run_, "searching", budget) {}

Value Workshop::train_fold(const Recipe& recipe, std::size_t fold, Random random) const {
  const Contender* parent = recipe.parent;
  const Ground& ground = folds_.ground(fold, recipe.level);
  Value result;
  ModelPtr model;
  SolverSummary summary;
  double fitted_mse = infinity;
  if (parent != nullptr ? parent->has_states() : !recipe.linear.is_null()) {
    const Ground& before = parent != nullptr ? folds_.ground(fold, parent->level) : folds_.scouting();
    StateSpaceFit fit(run_, before.prepared, parent != nullptr ? parent->folds[fold] : recipe.linear);
    if (&before != &ground) fit.move_to(ground.prepared, folds_.cross_validated());
    // An integrating plant that repeats a cycle is under feedback, so its input follows its state. Nodes that saw the
    // input would take it for the state, and nothing in these data could show that.
    if (fit.integrators() > 0 && folds_.repeats()) fit.keep_inputs_linear();
    apply_change(recipe, fit, random);
    // Through an integrator, a first guess at a nonlinearity drifts too far in one shot to learn from.
    const bool drifts = fit.integrators() > 0 && (parent == nullptr || parent->is_linear());
    const std::size_t staged =
        drifts ? improve_in_stages(fit, shooting_stages(100, ground.prepared),
                                   {.iterations = recipe.iterations * 3 / 4, .tolerance = 1e-5}, 0, {})
                     .iterations
               : 0;
    summary = improve_penalised(fit, recipe.iterations - staged, recipe.penalty);
    summary.iterations += staged;
    result.set("state", fit.to_value()).set("settings", settings_of(fit));
    model = fit.whitened().model();
    fitted_mse = fit.sse() / ground.prepared.measurements;
  } else {
    Value settings = parent != nullptr ? parent->settings : recipe.settings;
    const ModelPtr earlier = parent != nullptr ? parse_model(parent->folds[fold].text(), "a candidate") : nullptr;
    result.set("settings", settings);
    if (recipe.penalty > 0)
      settings.set("weight_decay",
                   recipe.penalty * (parent != nullptr ? parent->train_sse : 0.01 * ground.prepared.measurements));
    const Fit fit = read_structure(settings).fit({.run = run_,
                                                  .data = ground.data,
                                                  .solver = {.iterations = recipe.iterations, .tolerance = 2e-5},
                                                  .random = random,
                                                  .from = earlier.get()});
    summary = fit.summary;
    model = fit.model;
    result.set("state", model_text(*model));
  }
  auto errors = folds_.judge(*model, fold);
  charge_for_lost_state(errors, fitted_mse);
  if (!std::isfinite(std::reduce(errors.blocks.begin(), errors.blocks.end(), errors.training))) return {};
  return result.set("blocks", errors.blocks)
      .set("train_sse", errors.training)
      .set("weights", model->parameter_count())
      .set("iterations", summary.iterations)
      .set("converged", summary.reason == StopReason::converged);
}

std::vector<Contender> Workshop::train(const std::vector<Recipe>& recipes) {
  std::vector<Random> randoms;
  while (randoms.size() < recipes.size()) randoms.push_back(fresh_random());
  const auto results = run_tasks(run_, recipes.size() * folds_in_use_, [&](std::size_t task) {
    const std::size_t r = task / folds_in_use_;
    if (r > 0 && run_.stop_requested()) return Value();
    progress_.advance(work_of(recipes[r]) / static_cast<double>(folds_in_use_));
    try {
      return train_fold(recipes[r], task % folds_in_use_, randoms[r]);
    } catch (const InputError&) {
      return Value();  // the structure does not suit these data, as one-step fits do not suit sparse outputs
    }
  });

  std::vector<Contender> contenders;
  for (std::size_t r = 0; r < recipes.size(); ++r) {
    Recipe recipe = recipes[r];
    const auto own = std::span(results).subspan(r * folds_in_use_, folds_in_use_);
    if (std::ranges::any_of(own, &Value::is_null)) {
      spent_ += work_of(recipe);
      continue;
    }
    Contender contender{.settings = own[0]["settings"],
                        .size = recipe.size,
                        .penalty = recipe.penalty,
                        .level = recipe.level,
                        .train_sse = 0,
                        .converged = true};
    contender.size.weights = recipe.size.weights = own[0]["weights"].count();
    recipe.iterations = 0;
    for (const Value& result : own) {
      contender.folds.push_back(result["state"]);
      const auto blocks = result["blocks"].numbers();
      contender.blocks.resize(blocks.size());
      std::ranges::transform(blocks, contender.blocks, contender.blocks.begin(), std::plus());
      contender.train_sse += result["train_sse"].number() / static_cast<double>(own.size());
      contender.converged = contender.converged && result["converged"].flag();
      recipe.iterations += result["iterations"].count();
    }
    contender.iterations = recipe.iterations /= own.size();
    spent_ += work_of(recipe);
    contender.score = std::reduce(contender.blocks.begin(), contender.blocks.end());
    const bool inherits = recipe.parent != nullptr && (!recipe.parent->is_linear() || contender.is_linear());
    contender.lineage = inherits ? recipe.parent->lineage : ++lineages_;
    if (recipe.parent != nullptr) {
      contender.iterations += recipe.parent->iterations;
      contender.history = recipe.parent->history;
    }
    contender.history.push_back({static_cast<double>(contender.iterations), contender.train_sse, contender.score});
    contenders.push_back(std::move(contender));
  }
  return contenders;
}

double Workshop::work_of(const Recipe& recipe) const {
  const std::size_t rows = folds_.ground(0, recipe.level).data.training.rows();
  const double judging = 3 * iteration_work({.weights = 1, .nodes = recipe.size.nodes + recipe.size.weights / 10},
                                            folds_.everything().data.training.rows());
  return static_cast<double>(folds_in_use_) *
         (static_cast<double>(recipe.iterations + 1) * iteration_work(recipe.size, rows) + judging + 6e-3);
}

void Workshop::afford(Recipe& recipe, double work, std::size_t least, std::size_t most) const {
  recipe.iterations = most;
  const double share = std::min(work / work_of(recipe), 1.0);
  recipe.iterations = std::max(least, static_cast<std::size_t>(std::max(share, 0.0) * static_cast<double>(most)));
}

void Workshop::spend(double work) {
  spent_ += work;
  progress_.advance(work);
}

void Workshop::use_folds(std::size_t count, std::vector<Contender>& contenders) {
  folds_in_use_ = count;
  for (auto& contender : contenders) {
    for (std::size_t block = 0; block < contender.blocks.size(); ++block) {
      if (folds_.fold_of_block(block) >= count) contender.blocks[block] = 0;
    }
    contender.history.back()[2] = contender.score = std::reduce(contender.blocks.begin(), contender.blocks.end());
  }
}

}  // namespace pf::searching
