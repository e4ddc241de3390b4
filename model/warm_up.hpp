#pragma once

#include "model/model.hpp"

namespace pf {

/// The state at row 0 of a model with hidden states that best explains the outputs of rows 0 ... rows - 1: the most
/// probable one, given the outputs' noise and a prior as wide as the states' scales. Earlier inputs are taken to have
/// been those of row 0. A model with a noise model is left to `estimate_under_noise`, which takes lag windows too.
std::vector<double> estimate_initial_state(const Model& model, const Experiment& experiment, std::size_t rows);

/// How far a measurement of an output is expected to be from the model, in physical units.
double expected_noise(const Signal& output);

}  // namespace pf
