#pragma once

#include "identify/search/contender.hpp"

namespace pf::searching {

struct Final {
  ModelPtr model;
  double train_sse = 0;  ///< on all the rows that it may be fitted on
  double weight_decay = 0;
  std::string note;  ///< how it was made
};

/// The winner, trained on with all the data as far as the budget goes; or as it is, where that is not safe.
/// `runners_up` help to settle what a short record leaves open.
Final refit(Workshop& workshop, const Contender& winner, const std::vector<const Contender*>& runners_up,
            bool has_validation_set);

}  // namespace pf::searching
