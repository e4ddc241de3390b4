#pragma once

#include "identify/train_options.hpp"
#include "train/families/family.hpp"

namespace pf {

/// A candidate before it is fitted.
struct ListedStructure {
  const Family* family;
  Value settings;  ///< the flags of `train` that give it, as they were written
  std::string label;
  Structure structure;
};

/// One for each combination of the values that the options list. Each keeps only the settings that its family uses; a
/// setting that no listed family uses is an error.
std::vector<ListedStructure> list_structures(const TrainOptions& options);

/// For going on from a model. An option that would change its structure or its scaling is an error.
ListedStructure structure_of(const Model& start, const TrainOptions& options);

/// The settings as flags of `train`, a word each.
Names spell_flags(const Value& settings);

}  // namespace pf
