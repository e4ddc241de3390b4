#pragma once

#include "app/tuning/tuning.hpp"

namespace pf::app {

/// A commented study file with the tuned loops, and their tests. `model` is the path as the study will see it.
std::string study_text(const Tuning& tuning, const std::string& model);

}  // namespace pf::app
