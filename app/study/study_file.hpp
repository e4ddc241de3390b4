#pragma once

#include "app/options.hpp"
#include "core/fields.hpp"
#include "core/files.hpp"
#include "core/flag.hpp"
#include "model/model.hpp"

namespace pf::app {

/// The tables of one section, such as all [loops.NAME].
using Tables = Value::Entries;

/// A study file, with `like` and `sweep` written out. A job reads the tables that it uses (study_tables.hpp) before it
/// does any work.
struct Study {
  std::string name;
  Path base;       ///< where its relative paths start
  ModelPtr plant;  ///< null when the study has only recorded data
  std::uint64_t seed = 1;
  Tables data, models, loops;
  /// The study file and the files that it names.
  std::vector<Path> files;

  /// `origin` is that of the setting which needs it.
  [[nodiscard]] const Model& require_plant(std::string_view origin) const;
};

struct StudySeed {
  std::optional<std::uint64_t> seed;
};

constexpr auto fields(Tag<StudySeed>) {
  return std::tuple{field("seed", &StudySeed::seed, "seed of all random numbers (default: the study's)")};
}

/// From a file or the name of a built-in study.
Study load_study(const std::string& reference, const StudySeed& seed = {});

/// The keys at the top of a study file.
Flags study_flags();
/// The keys that any of its tables may have.
Flags variant_flags();

const Value::Entry& find_table(const Tables& tables, const Located<std::string>& name);
bool has_table(const Tables& tables, std::string_view name);

}  // namespace pf::app
