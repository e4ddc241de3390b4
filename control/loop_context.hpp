#pragma once

#include <cstdint>
#include <functional>

#include "model/model.hpp"
#include "run/run.hpp"

namespace pf {

/// What a loop needs from the study around it.
struct LoopContext {
  ModelPtr plant;
  /// Resolves a reference to a model of the study, a model or plant file, or "plant".
  std::function<ModelPtr(const Located<std::string>& reference)> find_model;
  std::uint64_t seed = 1;
  Run run;
};

}  // namespace pf
