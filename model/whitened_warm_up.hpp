#pragma once

#include "model/model.hpp"

namespace pf {

/// `estimate_initial_state` for a model whose outputs have a noise model. Of the accounts in `state_priors` it takes
/// the one with the most evidence, and that account's most probable state.
std::vector<double> estimate_under_noise(const Model& model, const Experiment& experiment, std::size_t rows);

}  // namespace pf
