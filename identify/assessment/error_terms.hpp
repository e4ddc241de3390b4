#pragma once

#include "identify/assessment/local_model.hpp"

/// The values of the terms of model/uncertainty.hpp, along an experiment or after a step.
namespace pf::assessing {

/// What the terms are made of. Responses have a column for each output, and are there for each input.
struct TermSignals {
  Series predicted;  ///< the model's own outputs
  double unit = 1;   ///< of the constant and the ramp, which are no part of a step response
  Series inputs;     ///< z
  std::vector<Series> gain, square, local;
  Series output_square, output_local, output_narrow, past_outputs;
};

/// The state at row 0: that of a warm-up on `warmup` rows, or rest under the first inputs where that explains the
/// measurements as well. A warm-up takes a drift or a wrong gain for a wild state.
std::vector<double> first_state(const Model& model, const LocalModel& local, const Experiment& experiment,
                                std::size_t warmup);

/// A free run from the state `start`, and how it changes with the gain and the curve of each input.
TermSignals free_run_signals(const Model& model, const LocalModel& local, const Spreads& spreads, const Series& inputs,
                             const std::vector<double>& start);

/// For the observer form. `bare` has no noise model. Where a measurement that it needs is missing, a prediction is NaN.
TermSignals one_step_signals(const Model& bare, const LocalModel& local, const Spreads& spreads,
                             const Experiment& experiment);

/// A small step for each unit of one input. Row 0 is the rest before it.
TermSignals step_signals(const LocalModel& local, const Spreads& spreads, std::size_t input, std::size_t samples);

/// A column for each term. The signals were at rest before their first row.
Matrix term_columns(const std::vector<ErrorTerm>& terms, const TermSignals& signals, std::size_t output);

/// What each term adds to the end of a unit step in an input: to its slope where the output integrates.
Vector gain_row(const std::vector<ErrorTerm>& terms, const LocalModel& local, const Spreads& spreads,
                std::size_t output, std::size_t input);

/// F, of which `OutputUncertainty` stores the rows.
Matrix covariance_factor(const OutputUncertainty& output);

}  // namespace pf::assessing
