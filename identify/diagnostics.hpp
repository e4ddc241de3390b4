#pragma once

#include "identify/operating_range.hpp"
#include "identify/residuals.hpp"
#include "model/score.hpp"

namespace pf {

/// How far a model can be trusted, beyond its error.
struct Diagnostics {
  Scoring scoring;
  Scored scored;
  std::vector<std::size_t> horizons;
  Series horizon_rmse;  ///< a row for each horizon, a column for each output
  std::vector<Correlation> correlations;
  std::vector<InputSweep> sweeps;
  double outside = 0;  ///< the share of rows in which a signal is beyond the model's range
  Names warnings;
};

Diagnostics diagnose(const Model& model, const Dataset& data, const Scoring& scoring,
                     Behaviour behaviour = Behaviour::settles);

/// "free-run", or such as "5-step".
std::string mode_of(const Scoring& scoring);

Value to_value(const ModelInfo& info, const Diagnostics& diagnostics);

}  // namespace pf
