#pragma once

#include "app/fitting.hpp"
#include "app/study/study_file.hpp"
#include "control/loop.hpp"
#include "data/reading_options.hpp"
#include "datagen/generate.hpp"

/// The tables of a study as typed options. Each keeps its `table`, whose fingerprint tells whether a result is current.
namespace pf::app {

/// The name by which a study's tables refer to its plant.
constexpr std::string_view plant_name = "plant";

struct RecordedData {
  Path file;
  bool steady = false;
  ReadingOptions reading;
};

constexpr auto fields(Tag<RecordedData>) {
  return std::tuple{field("file", &RecordedData::file, "the data file, relative to the study"),
                    field("steady", &RecordedData::steady, "each row is a steady state"),
                    group(&RecordedData::reading)};
}

struct StudyData {
  std::string name;
  Value table;
  std::variant<RecordedData, GenerateOptions> source;
};

/// Names of the study's [data] tables.
struct DataSets {
  Located<Names> training;
  Located<Names> validation;
  Located<Names> test;
};

constexpr auto fields(Tag<DataSets>) {
  return std::tuple{
      field("train", &DataSets::training, "the data sets to fit"),
      field("validation", &DataSets::validation, "data sets that choose among the candidates, and are never fitted"),
      field("test", &DataSets::test, "data sets that are scored once, after the choice")};
}

struct StudyModel {
  std::string name;
  Value table;
  DataSets sets;
  FitOptions options;
  /// Models with the same one are judged on the same rows in the same units.
  std::string judging_conditions;
};

struct StudyLoop {
  std::string name;
  Value table;
  Located<std::string> model;  ///< of its controller or its optimiser
  LoopOptions options;
};

/// The keys of a [models.NAME] table. One with the key `effort` is searched.
Flags model_table_flags(Structures structures);

/// Refuses unknown keys in the data and the models, and names that lead nowhere.
void check_tables(const Study& study);

std::vector<StudyData> read_study_data(const Study& study);
std::vector<StudyModel> read_study_models(const Study& study);
StudyLoop read_study_loop(const Value::Entry& table);
std::vector<StudyLoop> read_study_loops(const Tables& tables);

StudyLoop with_model(const StudyLoop& loop, const Located<std::string>& model);

/// Keeps the model of this name, and those that it starts from.
void keep_only_model(Study& study, const std::string& name);

}  // namespace pf::app
