#pragma once

#include "identify/search/contender.hpp"
#include "identify/search/survey.hpp"

namespace pf::searching {

/// ARX models, the regularised model and, under feedback, models in observer form, for all the outputs.
std::vector<Listed> listed_linear_models(const Folds& folds, const Survey& survey, bool robust);

struct LinearStateSpace {
  std::vector<Contender> contenders;
  std::vector<Base> bases;  ///< what they started from, the most promising for a network first
};
/// Of growing order, for the trainer's outputs.
LinearStateSpace linear_state_space(Trainer& trainer, const Survey& survey, double work);

}  // namespace pf::searching
