#pragma once

#include "cli/command.hpp"
#include "identify/selection.hpp"

/// What `train`, `identify` and a study's models share.
namespace pf::cli {

/// inputs, disturbances and outputs
Flags column_flags();

/// The columns that the settings name. `defaults`, when given, is a model whose signals serve for those they leave out.
Selection read_selection(const Value& settings, const Model* defaults);

/// The columns that a model needs. Equations may do without a disturbance's column, and without some outputs' when
/// fitted.
Selection selection_for_use(const Model& model, bool steady);

std::vector<Record> read_records(const Names& files, const Value& settings);

struct LoadedJob {
  TrainingJob job;
  std::optional<Dataset> test;
};

/// From the arguments and flags of a command.
LoadedJob load_job(const Invocation& invocation);

/// The selection that reads further data just as `first` was read.
Selection selection_like(const Dataset& first);

/// Saves the winner and describes the choice.
Outcome conclude(const Invocation& invocation, const LoadedJob& loaded, const Choice& choice);

/// The data on which to show a model's fit, and their name: the test set, else the validation set, else all.
std::pair<const Dataset&, std::string> showcase(const LoadedJob& loaded);

}  // namespace pf::cli
