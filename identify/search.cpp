#include "identify/search.hpp"

#include <algorithm>
#include <set>

#include "core/error.hpp"
#include "identify/search/linear_stage.hpp"
#include "identify/search/nonlinear_stage.hpp"
#include "identify/search/refit.hpp"
#include "identify/search/verdict.hpp"
#include "identify/structure_list.hpp"
#include "run/process_run.hpp"
#include "train/fit_request.hpp"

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
  std::vector<const Contender*> others;
  for (const auto& other : contenders) {
    if (!other.is_linear() && other.score < 2.5 * winner.score) others.push_back(&other);
  }
  std::ranges::stable_sort(others, {}, &Contender::score);
  std::set<std::size_t> seen{winner.lineage};
  std::erase_if(others, [&](const Contender* other) { return !seen.insert(other->lineage).second; });
  others.resize(std::min<std::size_t>(others.size(), 6));
  return others;
}

Candidate to_candidate(const Contender& contender) {
  Candidate candidate{.settings = contender.settings,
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

std::string validation_note(const TrainingJob& job, const searching::Workshop& workshop) {
  if (job.validation) return "Candidates were judged in free run on the validation data.";
  if (!workshop.folds().cross_validated()) return "Candidates were judged in free run on the held-out end of the data.";
  return fmt::format("Candidates were judged in free run by blocked cross-validation, on {} of {} folds.",
                     workshop.folds_in_use(), workshop.folds().count());
}

/// Steady states have no delays or orders to find, so a list of structures does.
Choice search_static(TrainingJob job) {
  const std::size_t effort = job.settings.get("effort", "normal").choice({"quick", "normal", "thorough"});
  Value::List sizes;
  for (const std::size_t nodes : {1, 2, 4, 8, 16, 32}) {
    if (sizes.empty() ||
        (nodes <= (std::size_t{8} << effort) && 3 * nodes * (job.data.inputs.size() + 2) < job.data.rows()))
      sizes.emplace_back(nodes);
  }
  job.settings.erase("delay");
  job.settings.set("family", "linear,static").set("hidden", sizes).set("bypass", true).set("starts", 2 << effort);
  Choice choice = train_candidates(job);
  const double lowest = choice.best().validation_sse;
  for (std::size_t c = choice.winner; c-- > 0;) {
    if (choice.candidates[c].validation_sse < 1.05 * lowest + 1e-12) choice.winner = c;
  }
  if (choice.winner == 0) choice.notes.emplace_back("A network did not help, so the linear model is returned.");
  return choice;
}

}  // namespace

Flags search_flags() {
  return concatenate(
      {{{"effort", "quick|normal|thorough", "how long to search (default normal)"},
        {"delay", "N", "the least delay to consider (default 0); a model for a controller needs 1; NAME=N per input"},
        {"steady", "", "each row is a steady state: find a static model"}},
       scaling_flags(),
       {{"validation_fraction", "X", "hold out this share at the end, rather than cross-validate a short record"},
        {"warmup", "N", "rows of each experiment that set the state and are not scored (default: up to 50)"}}});
}

Choice search(const TrainingJob& job) {
  if (job.data.steady) return search_static(job);
  const Stopwatch watch;
  const searching::Folds folds(job);
  searching::Workshop workshop(folds, searching::work_budget(job.settings, job.data),
                               job.settings.get("seed", 1).count());
  std::vector<std::size_t> least;
  for (const auto& delay : per_signal(job.settings, "delay", 0, names_of(folds.everything().data.signals.inputs)))
    least.push_back(delay.count());

  auto contenders = searching::linear_contenders(workshop, least);
  if (!process_run().stop_requested())
    searching::add_nonlinear_contenders(workshop, contenders, least,
                                        job.validation            ? 0.95
                                        : folds.cross_validated() ? 0.72
                                                                  : 0.82);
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
  if (process_run().stop_requested()) choice.warnings.push_back(stop_warning());
  choice.seconds = watch.seconds();
  return choice;
}

}  // namespace pf
