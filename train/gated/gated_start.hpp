#pragma once

#include "model/gated_model.hpp"
#include "train/fit_request.hpp"
#include "train/gated/gated_options.hpp"
#include "train/gated/torch_trainer.hpp"

namespace pf {

/// The shape and the delays, without weights. The family of `info` says which cell it has.
GatedNetwork untrained_network(const GatedOptions& options, const ModelInfo& info);

/// The model to go on from, or random weights for the structure that the options give.
GatedNetwork starting_network(const FitRequest& request, const GatedOptions& options);

/// The training rows as the network sees them.
GatedProblem gated_problem(const TrainingData& source, const GatedNetwork& network, double weight_decay);

}  // namespace pf
