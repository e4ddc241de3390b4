#include "identify/choice.hpp"

#include "identify/diagnostics.hpp"
#include "run/process_run.hpp"

namespace pf {
namespace {

Value summarise(const Candidate& candidate) {
  Value summary = Value::table({{"label", candidate.label},
                                {"family", candidate.settings["family"]},
                                {"parameters", candidate.parameters},
                                {"iterations", candidate.fit.summary.iterations},
                                {"stop", name_of(candidate.fit.summary.reason)},
                                {"train_sse", candidate.train_sse},
                                {"validation_sse", candidate.validation_sse}});
  if (candidate.fit.mode == ScoreMode::one_step) summary.set("free_run_validation_sse", candidate.free_run_sse);
  return summary.set("settings", candidate.settings);
}

}  // namespace

std::string stop_warning() {
  return std::string(process_run().cancelled() ? "training was interrupted" : "the time limit was reached") +
         ", so this is the best model so far.";
}

Value summarise(const Choice& choice, const Dataset* test) {
  const Fit& fit = choice.best().fit;
  Value summary = summarise(choice.best());
  summary.set("family", fit.model->info().family)
      .set("mode", name_of(choice.mode))
      .set("warmup", choice.warmup)
      .set("seconds", choice.seconds);
  if (fit.model->info().from_equations) {
    Value fitted = Value::table();
    for (const auto& estimate : fit.estimates)
      fitted.set(estimate.name, Value::table({{"value", estimate.value}, {"std", estimate.deviation}}));
    summary.set("fitted", fitted);
  }
  if (test != nullptr) {
    const auto scores = score(*fit.model, *test, {.warmup = choice.warmup}).outputs;
    summary.set("test_sse", scaled_sse(fit.model->info(), scores));
    summary.set("test",
                Value::table({{"mode", name_of(choice.mode == ScoreMode::steady ? choice.mode : ScoreMode::free_run)},
                              {"outputs", to_value(fit.model->info(), scores)}}));
  }
  Value candidates;
  for (const auto& candidate : choice.candidates) candidates.push_back(summarise(candidate));
  Names warnings = choice.warnings;
  warnings.insert(warnings.end(), fit.warnings.begin(), fit.warnings.end());
  return summary.set("winner", choice.winner)
      .set("candidates", candidates)
      .set("notes", choice.notes)
      .set("warnings", warnings);
}

Value details(const Choice& choice) {
  Value held_out = Value::List();
  for (const auto& [from, to] : choice.held_out) held_out.push_back(Value::List{from, to});
  const SolverSummary& solver = choice.best().fit.summary;
  return Value::table({{"training_curve", solver.training_curve},
                       {"validation_curve", solver.validation_curve},
                       {"held_out", held_out}});
}

}  // namespace pf
