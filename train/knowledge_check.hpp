#pragma once

#include "train/knowledge.hpp"

namespace pf {

/// Where a model of any family goes against what is known, as one clause for each pair or output. Gains are taken on
/// the lines of gain_grid.hpp, wherever the model has a steady state.
Names knowledge_violations(const Model& model, const Knowledge& knowledge);

}  // namespace pf
