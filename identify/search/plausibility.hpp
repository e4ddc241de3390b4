#pragma once

#include "model/model.hpp"

namespace pf::searching {

/// Whether a network is stable and tame as each input crosses its range and a little more, with the others at the
/// operating point. Validation cannot show that where the record never rests. `simple` is a model of the same signals
/// that extrapolates gently, and says how far the outputs may be expected to go.
bool is_plausible(const Model& network, const Model& simple);

/// Whether its run on inputs like the record's keeps near the outputs' ranges, or near the `expected` run of a simple
/// model. A mode can be stable under every constant input, and yet grow slowly under moving ones.
bool keeps_its_range(const ModelInfo& signals, const Series& outputs, const Series& expected);

}  // namespace pf::searching
