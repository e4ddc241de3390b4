#pragma once

#include "control/design/dynamics.hpp"

namespace pf::app {

struct PlausiblePlants {
  std::vector<ModelPtr> plants;  ///< for simulation only: they have no derivatives and no file
  /// They come from the model's own uncertainty. Otherwise their gains and dead times have assumed errors.
  bool are_drawn = false;
};

/// The share by which a model that knows nothing of its errors may be off, in its gains and its dead times.
constexpr double assumed_error = 0.2;

PlausiblePlants plausible_plants(const ModelPtr& model, const Dynamics& dynamics, std::size_t count,
                                 std::uint64_t seed);

}  // namespace pf::app
