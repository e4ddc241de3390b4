#pragma once

#include "train/samples.hpp"
#include "train/state_space/linear_system.hpp"

namespace pf {

/// The most past samples that `subspace_start` looks at; Samples need this much padding beyond the inputs' shifts.
constexpr std::size_t longest_past = 40;

/// Predictor-based subspace identification (Chiuso 2007, "The role of vector autoregressive modeling in predictor-based
/// subspace identification"), which holds for data logged under feedback too. The result is made stable.
LinearSystem subspace_start(const Samples& samples, const InputTiming& timing, std::size_t order, std::size_t past);

/// First-order lags whose time constants fall from `slowest` samples, with the output map fitted by least squares.
/// It serves where noise or oversampling hides slow dynamics from a one-step fit.
LinearSystem lag_start(const Samples& samples, const InputTiming& timing, std::size_t order, double slowest);

}  // namespace pf
