#pragma once

#include "app/study/study_file.hpp"

/// The files of a study's results, relative to their folder.
namespace pf::app {

inline const Path summary_file = "summary.json";
inline const Path report_file = "report.html";

inline Path data_file(const std::string& name) { return Path("data") / (name + ".h5"); }
inline Path model_file(const std::string& name) { return Path("models") / (name + ".json"); }
inline Path loop_file(const std::string& name) { return Path("loops") / (name + ".csv"); }

/// Refuses a run that would overwrite one of the files that the study reads.
inline void protect_sources(const Study& study, const Path& directory) {
  std::vector<Path> outputs{summary_file, report_file};
  for (const auto& data : study.data) outputs.push_back(data_file(data.key));
  for (const auto& model : study.models) outputs.push_back(model_file(model.key));
  for (const auto& loop : study.loops) outputs.push_back(loop_file(loop.key));
  for (const auto& output : outputs) refuse_overwriting(directory / output, study.files);
}

}  // namespace pf::app
