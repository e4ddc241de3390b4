#pragma once

#include "identify/assessment/local_model.hpp"
#include "math/random.hpp"

namespace pf::assessing {

/// One plant that the data allow: for each input, what it adds to the model's unit step responses from sample 0 on. The
/// uncertainty may not be in observer form.
std::vector<Series> draw_step_errors(const LocalModel& local, const Uncertainty& uncertainty, Random random);

}  // namespace pf::assessing
