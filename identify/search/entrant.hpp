#pragma once

#include <array>
#include <functional>

#include "identify/search/folds.hpp"

namespace pf::searching {

/// A fit on all the rows.
struct Finished {
  ModelPtr model;  ///< null if no such fit is usable
  Value settings;  ///< as flags of `train`, where they are not those of the entrant
  Names notes;
};

/// A structure for some of the outputs, as the folds have judged it.
struct Entrant {
  Value settings;  ///< as flags of `train`
  std::vector<std::size_t> outputs;
  std::vector<HeldOutErrors> errors;  ///< for each of them
  std::size_t parameters = 0;
  double train_sse = missing;  ///< in free run, on a fold's training rows
  std::size_t iterations = 0;
  bool converged = true;
  /// Each fold went on from a fit to all the rows, so its held-out errors are somewhat too low.
  bool flattered = false;
  /// An information criterion chose it over the simpler models, and it is small enough for that to be trusted.
  bool has_evidence = false;
  /// The iterations, the training SSE and the held-out SSE after each round of its training.
  std::vector<std::array<double, 3>> history;
  /// Fits it to all the rows, which only a winner needs.
  std::function<Finished()> finish;

  /// Null if it has no such output.
  [[nodiscard]] const HeldOutErrors* errors_of(std::size_t output) const;
  /// Summed over its outputs.
  [[nodiscard]] double score() const;
  [[nodiscard]] double free_run_sse() const;
};

/// What one fold's fit leaves.
struct FoldResult {
  std::vector<HeldOutErrors> errors;
  double train_sse = missing;
  std::size_t parameters = 0;
  std::size_t iterations = 0;
  bool converged = true;
  Value state;  ///< to go on from
};
constexpr auto fields(Tag<FoldResult>) {
  return std::tuple{field("errors", &FoldResult::errors),         field("train_sse", &FoldResult::train_sse),
                    field("parameters", &FoldResult::parameters), field("iterations", &FoldResult::iterations),
                    field("converged", &FoldResult::converged),   field("state", &FoldResult::state)};
}

FoldResult judge_fold(const Folds& folds, std::size_t fold, const Model& model);

/// From the results of all the folds. Nothing if one is absent or diverged.
std::optional<Entrant> entrant_of(std::span<const std::optional<FoldResult>> folds, std::vector<std::size_t> outputs);

/// A structure that its family fits as `train` would.
struct Listed {
  Value settings;
  Criterion criterion;
  std::size_t iterations = SolverOptions{}.iterations;
};
/// For all the outputs of the folds. Structures that do not suit the data are left out.
std::vector<Entrant> enter_listed(const Run& run, const Folds& folds, const std::vector<Listed>& structures,
                                  Random random);

/// The `delay` flag: one number where all are equal.
Value delay_setting(const std::vector<std::size_t>& delays, const ModelInfo& signals);

std::vector<std::size_t> all_outputs(const ModelInfo& signals);

}  // namespace pf::searching
