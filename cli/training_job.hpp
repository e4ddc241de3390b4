#pragma once

#include "cli/columns.hpp"
#include "cli/command.hpp"
#include "cli/shared_training.hpp"

/// What `train`, `identify` and a study's models share.
namespace pf::cli {

struct LoadedJob {
  TrainingJob job;
  std::optional<Dataset> test;
};

/// Reads the data that a key names: "train", "validation" or "test".
using DataReader = std::function<Dataset(const char* key, const Selection& selection)>;

/// `start` is the model of "equations" or "from". The signals of `plant`, if given, are the default columns.
LoadedJob load_job(const Value& settings, ModelPtr start, const Model* plant, const DataReader& read);

/// From the arguments and flags of a command.
LoadedJob load_job(const Invocation& invocation);

/// Fits, and saves the winner. Ctrl-C keeps the best so far, and after a kill the same command resumes.
Outcome choose_and_save(const Invocation& invocation, const LoadedJob& loaded, Structures structures, Choice& choice);

/// The data on which to show a model's fit, and their name: the test set, else the validation set, else all.
std::pair<const Dataset&, std::string> showcase(const LoadedJob& loaded);

}  // namespace pf::cli
