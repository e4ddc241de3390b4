#pragma once

#include <cstdint>
#include <functional>

#include "core/flag.hpp"
#include "data/record.hpp"
#include "model/model.hpp"

namespace pf {

/// What a loop needs from the study around it.
struct LoopContext {
  ModelPtr plant;
  /// Resolves a reference to a model of the study, a model or plant file, or "plant".
  std::function<ModelPtr(const Value& reference)> find_model;
  std::uint64_t seed = 1;
};

struct LoopResult {
  std::string name;
  Record log;     ///< becomes DIR/loops/NAME.csv
  Value summary;  ///< becomes `loops.NAME` in summary.json
  Value details;  ///< what only the report needs
};

/// The keys of a control loop; docs/loops.md describes them.
Flags loop_flags();

/// Refuses unknown keys in a `[loops.NAME]` table, so that a slip shows before any model is trained.
void check_loop_keys(const Value& settings);

LoopResult run_loop(const std::string& name, const Value& settings, const LoopContext& context);

}  // namespace pf
