#pragma once

#include "core/fields.hpp"
#include "identify/assessment/assessment.hpp"
#include "identify/choice.hpp"
#include "model/score.hpp"

/// The results of `train` and `identify` without the models, as --json prints them. JSON writes NaN and infinity as
/// null, so a summary that has to come back whole is stored through `exact_all`.
namespace pf {

/// The errors of one output, in physical units.
struct ScoreSummary {
  double sse = missing;
  double rmse = missing;
  double fit_percent = missing;
  std::size_t samples = 0;
};
constexpr auto fields(Tag<ScoreSummary>) {
  return std::tuple{field("sse", &ScoreSummary::sse), field("rmse", &ScoreSummary::rmse),
                    field("fit_percent", &ScoreSummary::fit_percent), field("samples", &ScoreSummary::samples)};
}

struct TestScores {
  ScoreMode mode = ScoreMode::free_run;
  ByName<ScoreSummary> outputs;
};
constexpr auto fields(Tag<TestScores>) {
  return std::tuple{field("mode", &TestScores::mode), field("outputs", &TestScores::outputs)};
}

struct ParameterEstimate {
  double value = missing;
  double deviation = missing;  ///< standard deviation
};
constexpr auto fields(Tag<ParameterEstimate>) {
  return std::tuple{field("value", &ParameterEstimate::value), field("std", &ParameterEstimate::deviation)};
}

/// SSEs are summed over the outputs, in scaled units.
struct CandidateSummary {
  std::string label;
  std::string family;
  std::size_t parameters = 0;
  std::size_t iterations = 0;
  StopReason stop = StopReason::iterations;
  double train_sse = missing;
  double validation_sse = missing;
  std::optional<double> free_run_validation_sse;  ///< of a model that was fitted one step ahead
  Value settings;                                 ///< the flags of `train` that give this structure
};
constexpr auto fields(Tag<CandidateSummary>) {
  return std::tuple{field("label", &CandidateSummary::label),
                    field("family", &CandidateSummary::family),
                    field("parameters", &CandidateSummary::parameters),
                    field("iterations", &CandidateSummary::iterations),
                    field("stop", &CandidateSummary::stop),
                    field("train_sse", &CandidateSummary::train_sse),
                    field("validation_sse", &CandidateSummary::validation_sse),
                    field("free_run_validation_sse", &CandidateSummary::free_run_validation_sse),
                    field("settings", &CandidateSummary::settings)};
}

/// The winner's own summary, and how it was chosen.
struct FitSummary : CandidateSummary {
  ScoreMode mode = ScoreMode::free_run;  ///< of the candidates' SSEs
  std::size_t warmup = 0;                ///< rows before scoring starts
  double seconds = 0;
  std::optional<ByName<ParameterEstimate>> fitted;  ///< for equations
  std::optional<double> test_sse;
  std::optional<TestScores> test;
  std::size_t winner = 0;  ///< among the candidates
  std::vector<CandidateSummary> candidates;
  Names notes;
  Names warnings;
  Trust trust;
  std::optional<TestScores> fit;  ///< on the test data, else the validation file, else all the data
};
constexpr auto fields(Tag<FitSummary>) {
  return std::tuple_cat(std::tuple{group(&FitSummary::trust), field("fit", &FitSummary::fit)},
                        fields(Tag<CandidateSummary>{}),
                        std::tuple{field("mode", &FitSummary::mode), field("warmup", &FitSummary::warmup),
                                   field("seconds", &FitSummary::seconds), field("fitted", &FitSummary::fitted),
                                   field("test_sse", &FitSummary::test_sse), field("test", &FitSummary::test),
                                   field("winner", &FitSummary::winner), field("candidates", &FitSummary::candidates),
                                   field("notes", &FitSummary::notes), field("warnings", &FitSummary::warnings)});
}

/// A range is stored as the pair [from, to].
Value to_value(const RowRange& rows);
RowRange from_value(Tag<RowRange>, const Value& pair);

/// The winner's learning curves and step responses, and the held-out rows, which a report wants beside the summary.
struct FitDetails {
  std::vector<double> training_curve;
  std::vector<double> validation_curve;
  std::vector<RowRange> held_out;
  std::vector<StepBand> steps;
};
constexpr auto fields(Tag<FitDetails>) {
  return std::tuple{field("training_curve", &FitDetails::training_curve),
                    field("validation_curve", &FitDetails::validation_curve), field("held_out", &FitDetails::held_out),
                    field("steps", &FitDetails::steps)};
}

ByName<ScoreSummary> summarise(const ModelInfo& info, const std::vector<OutputScore>& scores);

/// In free run, unless the model is static or `trust` finds it unstable.
TestScores scores_on(const Choice& choice, const Dataset& data, const Trust& trust);

/// A test set is scored here, once, after the choice.
FitSummary summarise(const Choice& choice, const Dataset* test, const Trust& trust = {});

FitDetails details(const Choice& choice);

}  // namespace pf
