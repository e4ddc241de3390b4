#pragma once

#include <functional>

#include "math/random.hpp"
#include "run/run.hpp"
#include "train/fit.hpp"
#include "train/training_data.hpp"

namespace pf {

/// What a fit assumes of the errors that it minimises.
struct Criterion {
  /// They are passed through a whitening filter that is fitted with the model: the prediction-error method.
  bool coloured = false;
  /// Large ones count less than by their squares.
  bool robust = false;
};

/// All that one fit needs beside its family's own options.
struct FitRequest {
  const Run& run;
  const TrainingData& data;
  SolverOptions solver;  ///< its goal is a mean squared error here
  /// The user chose `solver.iterations`, so a family may not raise them.
  bool iterations_given = false;
  Criterion criterion;
  std::size_t start = 0;  ///< which of the structure's starts this is
  Random random{1};
  /// A model to go on from, which then gives the structure.
  const Model* from = nullptr;
  std::function<void()> on_iteration;
  /// The name that the fitted model carries. The family's record fills it in.
  std::string family;
};

/// Refuses a structure with more parameters than the limit, or than there are measurements.
void check_size(std::size_t parameters, std::size_t measurements, const Dataset& data);

/// The steady state at a model's nominal inputs. If it has none near the range that it was trained on, this is its
/// initial state.
std::vector<double> rest_state(const Model& model);

}  // namespace pf
