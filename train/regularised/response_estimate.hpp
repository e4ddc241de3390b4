#pragma once

#include "train/fit_request.hpp"
#include "train/regularised/output_record.hpp"

namespace pf::regularised {

/// In scaled units. An input without an effect has no knots.
struct Response {
  Knots knots;
  Vector values;
};

struct OutputEstimate {
  std::vector<Response> responses;  ///< to each input
  double constant = 0;
  NoiseModel noise;
  double spread = 0;  ///< the root mean square of the residuals
};

/// The posterior mean of one output's impulse responses, under the priors and the noise model of the highest marginal
/// likelihood. `gains` are in scaled units. The record is left with the transients and weights that were found.
OutputEstimate estimate_responses(OutputRecord& record, const std::vector<std::size_t>& delays,
                                  const std::vector<GainBounds>& gains, const Criterion& criterion);

}  // namespace pf::regularised
