#pragma once

#include "core/files.hpp"
#include "model/model.hpp"

namespace pf::cli {

/// A study file, with `like` and `sweep` written out and every key checked.
struct Study {
  std::string name;
  Path base;       ///< where its relative paths start
  ModelPtr plant;  ///< null when the study has only recorded data
  std::uint64_t seed = 1;
  Value::Entries data, models, loops;
  /// The study file and the files that it names.
  std::vector<Path> files;

  [[nodiscard]] const Model& require_plant(const Value& needed_by) const;
};

/// From a file or the name of a built-in study. A `seed` among the flags replaces the study's.
Study load_study(const std::string& reference, const Value& flags);

/// The entry that a value names.
const Value::Entry& find_entry(const Value::Entries& entries, const Value& name);
bool has_entry(const Value::Entries& entries, std::string_view name);

}  // namespace pf::cli
