#pragma once

#include "identify/search/standings.hpp"

namespace pf::searching {

/// The size of a linear regression's largest pole; 0 for any other model.
double regression_radius(const Model& model);

/// The champions as one model, with a noise model for every output.
ModelPtr champions_model(Standings& standings, const FittingRows& rows);

/// Sets the candidates, best first, and the winner, which gets `model`.
void add_leaderboard(Choice& choice, const Standings& standings, const ModelPtr& model, const TrainingData& data);

}  // namespace pf::searching
