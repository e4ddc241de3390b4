#include "identify/summary.hpp"

namespace pf {
namespace {

CandidateSummary summarise(const Candidate& candidate) {
  CandidateSummary summary{.label = candidate.label,
                           .family = candidate.family,
                           .parameters = candidate.parameters,
                           .iterations = candidate.fit.summary.iterations,
                           .stop = candidate.fit.summary.reason,
                           .train_sse = candidate.train_sse,
                           .validation_sse = candidate.validation_sse,
                           .settings = candidate.settings};
  if (candidate.fit.mode == ScoreMode::one_step) summary.free_run_validation_sse = candidate.free_run_sse;
  return summary;
}

}  // namespace

Value to_value(const RowRange& rows) { return Value::List{rows.from, rows.to}; }

RowRange from_value(Tag<RowRange>, const Value& pair) {
  const auto ends = pair.list();
  if (ends.size() != 2) pair.fail("expected FROM,TO");
  return {ends[0].count(), ends[1].count()};
}

ByName<ScoreSummary> summarise(const ModelInfo& info, const std::vector<OutputScore>& scores) {
  ByName<ScoreSummary> outputs;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    outputs.push_back(
        {info.outputs[i].name, {scores[i].sse, scores[i].rmse(), scores[i].fit_percent(), scores[i].samples}});
  }
  return outputs;
}

TestScores scores_on(const Choice& choice, const Dataset& data, const Trust& trust) {
  const Model& model = *choice.best().fit.model;
  const Scoring scoring = scoring_for(trust, choice.warmup);
  const ScoreMode dynamic = scoring.horizon > 0 ? ScoreMode::one_step : ScoreMode::free_run;
  return {choice.mode == ScoreMode::steady ? ScoreMode::steady : dynamic,
          summarise(model.info(), score(model, data, scoring).outputs)};
}

FitSummary summarise(const Choice& choice, const Dataset* test, const Trust& trust) {
  const Fit& fit = choice.best().fit;
  const ModelInfo& info = fit.model->info();
  FitSummary summary{summarise(choice.best())};
  summary.trust = trust;
  summary.family = info.family;
  summary.mode = choice.mode;
  summary.warmup = choice.warmup;
  summary.seconds = choice.seconds;
  if (info.from_equations) {
    summary.fitted.emplace();
    for (const auto& [name, value, deviation] : fit.estimates) summary.fitted->push_back({name, {value, deviation}});
  }
  if (test != nullptr) {
    summary.test = scores_on(choice, *test, trust);
    std::vector<OutputScore> scores;
    for (const auto& output : summary.test->outputs) scores.push_back({.sse = output.value.sse});
    summary.test_sse = scaled_sse(info, scores);
  }
  summary.winner = choice.winner;
  for (const auto& candidate : choice.candidates) summary.candidates.push_back(summarise(candidate));
  summary.notes = choice.notes;
  summary.warnings = choice.warnings;
  summary.warnings.insert(summary.warnings.end(), fit.warnings.begin(), fit.warnings.end());
  return summary;
}

FitDetails details(const Choice& choice) {
  const SolverSummary& solver = choice.best().fit.summary;
  return {solver.training_curve, solver.validation_curve, choice.held_out};
}

}  // namespace pf
