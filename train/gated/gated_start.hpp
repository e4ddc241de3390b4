#pragma once

#include "model/gated_model.hpp"
#include "train/fit_request.hpp"
#include "train/gated/torch_trainer.hpp"

namespace pf {

/// The model to go on from, or random weights for the structure that the settings give.
GatedNetwork starting_network(const FitRequest& request);

/// The training rows as the network sees them.
GatedProblem gated_problem(const FitRequest& request, const GatedNetwork& network);

}  // namespace pf
