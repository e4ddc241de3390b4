#include "identify/search.hpp"

#include <algorithm>
#include <set>

#include "core/error.hpp"
#include "identify/search/linear_stage.hpp"
#include "identify/search/nonlinear_stage.hpp"
#include "identify/search/refit.hpp"
#include "identify/search/verdict.hpp"
#include "identify/structure_list.hpp"

namespace pf {
namespace {

using searching::Contender;

std::string label_of(const Value& settings) {
  std::string label = settings["family"].text();
  const auto has = [&](const char* key) { return settings.has(key); };
  if (has("degree")) label += ", degree " + settings["degree"].text();
  if (has("states")) label += ", states " + settings["states"].text();
  if (has("integrators")) label += fmt::format(" ({} integrating)", settings["integrators"].text());
  if (has("output_lags"))
    label += fmt::format(", lags {}/{}", settings["output_lags"].text(), settings["input_lags"].text());
  if (has("hidden")) label += ", hidden " + settings["hidden"].text();
  if (has("output_hidden")) label += "+" + settings["output_hidden"].text();
  if (has("linear_inputs")) label += ", linear inputs";
  if (has("delay")) label += ", delay " + spell_flags(Value::table({{"delay", settings["delay"]}})).back();
  return label;
}

/// The best contender of each structure, best first.
std::vector<const Contender*> leaderboard(const std::vector<Contender>& contenders) {
  std::vector<const Contender*> board;
  board.reserve(contenders.size());
  for (const auto& contender : contenders) board.push_back(&contender);
  std::ranges::stable_sort(board, {}, &Contender::score);
  std::set<std::string> seen;
  std::erase_if(board, [&](const Contender* contender) { return !seen.insert(label_of(contender->settings)).second; });
  return board;
}

/// The best of other lineages, as far as they are nearly as good as the winner.
std::vector<const Contender*> runners_up(const std::vector<Contender>& contenders, const Contender& winner) {
  constexpr double worst_score_ratio = 2.5;
  constexpr std::size_t most = 6;  // each is refitted in every fold
  std::vector<const Contender*> others;
  for (const auto& other : contenders) {
    if (!other.is_linear() && other.score < worst_score_ratio * winner.score) others.push_back(&other);
  }
  std::ranges::stable_sort(others, {}, &Contender::score);
  std::set<std::size_t> seen{winner.lineage};
  std::erase_if(others, [&](const Contender* other) { return !seen.insert(other->lineage).second; });
  others.resize(std::min(others.size(), most));
  return others;
}

Candidate to_candidate(const Contender& contender) {
  Candidate candidate{.family = contender.settings["family"].text(),
                      .settings = contender.settings,
                      .label = label_of(contender.settings),
                      .parameters = contender.size.weights,
                      .train_sse = contender.train_sse,
                      .validation_sse = contender.score};
  SolverSummary& summary = candidate.fit.summary;
  summary.iterations = contender.iterations;
  summary.reason = contender.converged ? StopReason::converged : StopReason::iterations;
  summary.training_curve = summary.validation_curve = std::vector(contender.iterations + 1, missing);
  for (const auto& [iteration, training, validation] : contender.history) {
    summary.training_curve[static_cast<std::size_t>(iteration)] = training;
    summary.validation_curve[static_cast<std::size_t>(iteration)] = validation;
  }
  return candidate;
}

/// The share of the budget that may go into finding the winner. The rest is for its refit on all the data, which has
/// least to do after a validation set, and most after cross-validation, where every fold is refitted.
double search_share(const TrainingJob& job, const searching::Folds& folds) {
  if (job.validation) return 0.95;
  return folds.cross_validated() ? 0.72 : 0.82;
}

std::string validation_note(const TrainingJob& job, const searching::Workshop& workshop) {
  if (job.validation) return "Candidates were judged in free run on the validation data.";
  if (!workshop.folds().cross_validated()) return "Candidates were judged in free run on the held-out end of the data.";
  return fmt::format("Candidates were judged in free run by blocked cross-validation, on {} of {} folds.",
                     workshop.folds_in_use(), workshop.folds().count());
}

/// How far the search for a static model goes.
struct StaticEffort {
  std::size_t most_nodes;
  std::size_t starts;
};

StaticEffort static_effort(Effort effort) {
  switch (effort) {
    case Effort::quick:
      return {8, 2};
    case Effort::normal:
      return {16, 4};
    case Effort::thorough:
      break;
  }
  return {32, 8};
}

/// Steady states have no delays or orders to find, so it is enough to train a list of structures.
Choice search_static(const Run& run, const TrainingJob& job, const IdentifyOptions& options) {
  constexpr std::size_t least_rows_a_weight = 3;
  // A smaller model wins when its validation SSE is within this factor of the lowest, or both are mere rounding.
  constexpr double tie_factor = 1.05;
  constexpr double rounding = 1e-12;

  const StaticEffort effort = static_effort(options.effort);
  const std::size_t weights_a_node = job.data.inputs.size() + 2;
  Value::List sizes;
  for (const std::size_t nodes : {1, 2, 4, 8, 16, 32}) {
    if (sizes.empty() || (nodes <= effort.most_nodes && least_rows_a_weight * nodes * weights_a_node < job.data.rows()))
      sizes.emplace_back(nodes);
  }
  Value structures = Value::table({{"family", "linear,static"}, {"hidden", sizes}, {"bypass", true}});
  if (options.steady) structures.set("steady", true);
  TrainOptions listed = read_train_options(structures);
  listed.scaling = options.scaling;
  if (options.validation_fraction) listed.validation.fraction = options.validation_fraction;
  listed.validation.warmup = options.warmup;
  listed.fit.starts = effort.starts;
  listed.seed = options.seed;

  Choice choice = train_candidates(run, job, listed);
  const double lowest = choice.best().validation_sse;
  for (std::size_t c = choice.winner; c-- > 0;) {
    if (choice.candidates[c].validation_sse < tie_factor * lowest + rounding) choice.winner = c;
  }
  if (choice.winner == 0) choice.notes.emplace_back("A network did not help, so the linear model is returned.");
  return choice;
}

}  // namespace

Choice search(const Run& run, const TrainingJob& job, const IdentifyOptions& options) {
  if (job.data.steady) return search_static(run, job, options);
  const Stopwatch watch;
  const searching::Folds folds(job, options);
  searching::Workshop workshop(run, folds, searching::work_budget(options, job.data), options.seed);
  const auto least = options.delay.resolve(names_of(folds.everything().data.signals.inputs));

  auto contenders = searching::linear_contenders(workshop, least);
  if (!run.stop_requested()) searching::add_nonlinear_contenders(workshop, contenders, least, search_share(job, folds));
  if (contenders.empty()) throw ComputeError("no candidate stays finite on {}", job.data.source);

  const auto board = leaderboard(contenders);
  Choice choice{.warmup = folds.warmup(), .held_out = folds.tail(), .notes = {validation_note(job, workshop)}};
  std::vector<searching::Standing> standings;
  for (const Contender* contender : board) {
    choice.candidates.push_back(to_candidate(*contender));
    standings.push_back({contender->blocks, contender->size.weights, contender->is_linear()});
  }
  choice.winner = searching::choose(standings);
  const Contender& winner = *board[choice.winner];
  if (winner.is_linear()) {
    const bool tried = !std::ranges::all_of(standings, &searching::Standing::linear);
    choice.notes.emplace_back(tried ? "A network did not help beyond noise, so the linear model is returned."
                                    : "No network could be tried, so the linear model is returned.");
  } else if (choice.winner > 0) {
    choice.notes.emplace_back("Larger models were better only within noise.");
  }

  const searching::Final final =
      searching::refit(workshop, winner, runners_up(contenders, winner), job.validation.has_value());
  Candidate& best = choice.candidates[choice.winner];
  best.fit.model = final.model;
  if (final.weight_decay > 0) best.settings.set("weight_decay", fmt::format("{:.2g}", final.weight_decay));
  if (!final.note.empty()) choice.notes.push_back(final.note);
  if (folds.repeats()) {
    choice.warnings.emplace_back(
        "the inputs repeat one cycle, so the validation error says little about other inputs; test the model on a "
        "different run.");
  }
  if (run.stop_requested()) choice.warnings.push_back(stop_warning(run));
  choice.seconds = watch.seconds();
  return choice;
}

}  // namespace pf
