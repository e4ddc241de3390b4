#include "train/fit.hpp"

namespace pf {

std::string name_of(ScoreMode mode) {
  return mode == ScoreMode::steady ? "static" : mode == ScoreMode::one_step ? "one-step" : "free-run";
}

}  // namespace pf
