#pragma once

#include "math/noise_fit.hpp"

namespace pf {

/// A measurement, by its experiment and its row there.
struct Place {
  std::size_t experiment = 0;
  std::size_t row = 0;
};

/// The measurements that are wrong by themselves (additive outliers; Chang, Tiao and Chen 1988). Such a value stands
/// out from its neighbours, and once it is left out the rows around it fit the noise model. That tells it from a change
/// of load and from an error of the model, which both last.
std::vector<Place> find_spikes(const Residuals& measured, const Residuals& residuals, const NoiseModel& noise);

}  // namespace pf
