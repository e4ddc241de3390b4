#pragma once

#include <functional>

#include "core/per_signal.hpp"
#include "math/random.hpp"
#include "train/fit.hpp"
#include "train/training_data.hpp"

namespace pf {

/// One structure, to be fitted from one start.
struct FitRequest {
  const TrainingData& data;
  /// The keys of `structure_flags`, each with one value rather than a list to search.
  Value settings;
  SolverOptions solver;  ///< its goal is a mean squared error here
  std::size_t start = 0;
  Random random{1};
  /// A model to go on from, which then gives the structure.
  const Model* from = nullptr;
  std::function<void()> on_iteration;
};

Flags structure_flags();

/// Each input's delay in samples.
std::vector<std::size_t> read_delays(const Value& settings, const ModelInfo& info);

/// Refuses a structure with more parameters than the limit, or than there are measurements.
void check_size(std::size_t parameters, std::size_t measurements, const Dataset& data);

/// The steady state at a model's nominal inputs. Its initial state where it has none near the range it was trained on.
std::vector<double> rest_state(const Model& model);

}  // namespace pf
