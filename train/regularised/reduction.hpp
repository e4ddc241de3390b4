#pragma once

#include "train/regularised/response_estimate.hpp"

namespace pf::regularised {

/// x+ = a x + b v and y = c x + d v, where v is the input as it was `delay` samples ago.
struct Realisation {
  Index delay = 0;
  Matrix a;
  Vector b, c;
  double d = 0;
};

/// The balanced truncation (Moore 1981) of a response, to as few states as the record can tell from more. The gain is
/// kept, within its bounds, and the states have a mean square of 1 on the record.
Realisation realise(const Response& response, const OutputRecord& record, std::size_t input, const NoiseModel& noise,
                    const GainBounds& bounds);

}  // namespace pf::regularised
