#pragma once

#include "math/solver_options.hpp"
#include "model/model.hpp"

namespace pf {

enum class ScoreMode : std::uint8_t { steady, one_step, free_run };
std::string name_of(ScoreMode mode);

/// A physical parameter that was estimated.
struct Estimate {
  std::string name;
  double value = 0;
  double deviation = missing;  ///< standard deviation
};

/// One model, fitted from one start. SSEs are summed over outputs, in the model's scaled units.
struct Fit {
  ModelPtr model;
  ScoreMode mode = ScoreMode::free_run;  ///< of the SSEs in `summary`
  SolverSummary summary;
  std::vector<Estimate> estimates;
  Names warnings;
};

}  // namespace pf
