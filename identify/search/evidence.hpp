#pragma once

#include <vector>

#include "core/fields.hpp"

namespace pf::searching {

/// One output's sums of squared errors on rows that the model was not fitted to, block by block, in scaled units.
///
/// The whitened errors are free of bias under feedback and hardly feel a drift, but they weigh the fast part of a
/// response most. The free-run errors see the slow part, which matters where every model is somewhat wrong.
struct HeldOutErrors {
  std::vector<double> whitened;
  std::vector<double> free_run;  ///< infinite for an unstable plant
  double count = 0;              ///< of the errors

  /// Adds those of other blocks.
  void add(const HeldOutErrors& other);
  /// As shares of another's sums, so that those of different outputs can be added.
  [[nodiscard]] HeldOutErrors relative_to(const HeldOutErrors& other) const;
  /// The mean of the logarithms of the two sums. The lowest is the best.
  [[nodiscard]] double score() const;
  [[nodiscard]] double free_run_sse() const;
  [[nodiscard]] double whitened_sse() const;
};
constexpr auto fields(Tag<HeldOutErrors>) {
  return std::tuple{field("whitened", &HeldOutErrors::whitened), field("free_run", &HeldOutErrors::free_run),
                    field("count", &HeldOutErrors::count)};
}

/// What is known of an output before two models are compared on it.
struct Circumstances {
  bool misfit = false;  ///< the simpler model's residuals depend on the inputs
  bool feedback = false;
  bool block_misfit = false;  ///< so do those of the block model
};

/// Whether a more flexible model is better beyond noise, as the blocks' scatter shows that.
bool beats(const HeldOutErrors& flexible, const HeldOutErrors& simple, const Circumstances& circumstances);

/// Whether it is worse beyond noise in the whitened errors.
bool predicts_worse(const HeldOutErrors& one, const HeldOutErrors& other);

}  // namespace pf::searching
