#pragma once

#include "identify/assessment/assessment.hpp"

/// The parts of the verdict that rest on a model's errors alone.
namespace pf::assessing {

/// For outputs on which no input is shown to act.
void judge_unexplained(Assessment& result, const Names& unexplained, const ModelInfo& info);

/// For a model without responses. `fitted` counts the parameters that were fitted to these data.
void judge_by_fit(Assessment& result, const Model& model, const Dataset& data, std::size_t fitted);

/// Whether the plant responds alike all through the data. One model of two plants has the gains of neither.
void judge_constancy(Assessment& result, const Model& model, const Dataset& data, std::size_t warmup);

/// Whether the model diverges, fails or extrapolates there.
void judge_held_out(Assessment& result, const Model& model, const HeldOut& held_out, std::size_t warmup);

}  // namespace pf::assessing
