#pragma once

#include "train/recurrence_problem.hpp"
#include "train/samples.hpp"
#include "train/steady_recurrence.hpp"

namespace pf {

/// One network's error against targets, with measured regressors. The problem reads `samples` and `targets` in place.
RecurrenceProblem one_step_problem(const Samples& samples, const OutputMap& map, const std::vector<double>& targets);

/// The same for all the networks at once, with a segment for each experiment, so that the errors can be whitened.
RecurrenceProblem ordered_one_step_problem(const Samples& samples, const std::vector<OutputMap>& maps,
                                           const std::vector<std::vector<double>>& targets);

/// The free-run error of all the networks, from the measured window before row `skipped` of each experiment.
/// With `fitted_windows`, long experiments are cut into segments, and the later ones' windows are appended to it, to be
/// fitted with the weights. With `fit_first_windows` so are the first ones, which a slow noise would otherwise offset.
RecurrenceProblem free_run_problem(const Samples& samples, const std::vector<OutputMap>& maps, std::size_t skipped,
                                   std::vector<double>* fitted_windows = nullptr, bool fit_first_windows = false);

/// The networks with their outputs fed back.
SteadyForm steady_form(const Samples& samples, const std::vector<OutputMap>& maps);

/// Into how many segments to cut an experiment so that they fill the vector lanes but keep `shortest` rows each.
std::size_t segment_count(std::size_t rows, std::size_t shortest);

}  // namespace pf
