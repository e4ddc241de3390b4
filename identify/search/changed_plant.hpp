#pragma once

#include "identify/search/standings.hpp"
#include "identify/search/survey.hpp"

namespace pf::searching {

/// A curve can mimic a gain that changed during the test, where the inputs had other levels before than after. This
/// fits the process model to both sides of its likeliest change, and has a sentence for each output with a nonlinear
/// champion that these two fits beat by Akaike's criterion. `model` has all the champions.
Names doubts_of_curves(const Run& run, const TrainingData& data, const Survey& survey, const Standings& standings,
                       const Model& model);

}  // namespace pf::searching
