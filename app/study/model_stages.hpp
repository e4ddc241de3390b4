#pragma once

#include "app/study/study_tables.hpp"

/// The first half of a study, which writes DIR/data and DIR/models.
namespace pf::app {

struct TrainedModel {
  StudyModel definition;
  FitData data;
  FitResult fit;
};

struct ModelStages {
  std::vector<TrainedModel> models;
  Names unchanged;  ///< the files that were up to date
};

ModelStages run_model_stages(const Run& run, const Study& study, const Path& directory);

/// Trains one model of a study in DIR, and those that it starts from.
void train_study_model(const Run& run, Study study, const std::string& name, const Path& directory);

/// A model of the study, read back from its file in DIR/models; "plant"; or a model or plant file.
ModelPtr find_study_model(const Study& study, const Path& directory, const Located<std::string>& reference);

}  // namespace pf::app
