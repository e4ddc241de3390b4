#pragma once

#include "model/model.hpp"

namespace pf {

/// The errors of one output, in physical units.
struct OutputScore {
  double sse = 0;  ///< infinite when the model diverged
  std::size_t samples = 0;
  double variation = 0;  ///< the sum of squares of the measurements about their mean

  [[nodiscard]] double rmse() const;
  /// 100 (1 - |error| / |measurement - mean|)
  [[nodiscard]] double fit_percent() const;
};

struct Scoring {
  std::size_t warmup = 0;  ///< rows of each experiment that set the state and are not scored
  std::size_t horizon = 0;
};

struct Scored {
  std::vector<Series> predictions;  ///< one for each experiment; NaN in rows that are not scored
  std::vector<OutputScore> outputs;
};

/// A dynamic model is scored on steady-state data by its steady states.
Scored score(const Model& model, const Dataset& data, const Scoring& scoring = {});

/// NaN predictions and missing measurements are left out.
std::vector<OutputScore> compare(const Dataset& data, const std::vector<Series>& predictions);

/// Summed over the outputs, in the model's scaled units.
double scaled_sse(const ModelInfo& info, const std::vector<OutputScore>& scores);

}  // namespace pf
