#include "identify/search.hpp"

namespace pf {

Flags search_flags() {
  return concatenate({{{"effort", "quick|normal|thorough", "how long to search (default normal)"}},
                      scaling_flags(),
                      validation_flags()});
}

Choice search(const TrainingJob& job) {
  TrainingJob listed = job;
  listed.settings.set("family", "linear,state-space");
  return train_candidates(listed);
}

}  // namespace pf
