#pragma once

#include "app/fitting.hpp"

namespace pf::app {

FitMethod read_method(const Value& settings, Structures structures);
/// The settings that give this method again.
Value method_value(const FitMethod& method);

/// `train_candidates` or `search`, in all the run's processes.
Choice choose_model(const Run& run, const TrainingJob& job, const FitMethod& method);

/// What another process does meanwhile.
void repeat_fit(const Run& run, const Value& message, Structures structures);

}  // namespace pf::app
