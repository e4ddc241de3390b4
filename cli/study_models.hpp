#pragma once

#include <map>

#include "cli/command.hpp"
#include "cli/stage_store.hpp"
#include "cli/study_file.hpp"
#include "cli/training_job.hpp"

namespace pf::cli {

/// The first half of a study: writes DIR/data and DIR/models.
class ModelStages {
 public:
  ModelStages(const Study& study, const Path& directory) : study_(study), directory_(directory), store_(directory) {}

  /// Adds `models` to the outcome's result and their sections to its page. Returns the files that were up to date.
  Names run(Outcome& outcome);

 private:
  struct Data {
    Record record;
    Value settings;
    std::string fingerprint;
  };

  void make_data(const std::string& name, Value settings, std::size_t position);
  [[nodiscard]] LoadedJob make_job(const Value& table) const;
  [[nodiscard]] Value make_model(const std::string& name, const LoadedJob& loaded);

  const Study& study_;
  Path directory_;
  StageStore store_;
  std::map<std::string, Data> data_;
  Names kept_;
};

/// Trains one model of a study in DIR, and those that it starts from.
void train_study_model(Study study, const std::string& name, const Path& directory);

/// A model of the study, read back from its file in DIR/models; "plant"; or a model or plant file.
ModelPtr find_study_model(const Study& study, const Path& directory, const Value& reference);

/// Refuses a run that would overwrite one of the files that the study reads.
void refuse_overwriting(const Study& study, const Path& directory);

}  // namespace pf::cli
