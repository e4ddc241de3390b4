#pragma once

#include "identify/assessment/gains.hpp"

namespace pf::assessing {

/// The relative gains (Bristol 1966) and the condition number, with a warning when the determinant's sign is open.
void add_interaction(Assessment& result, const ModelInfo& info, const LocalModel& local, const Uncertainty& uncertainty,
                     const Gains& gains);

}  // namespace pf::assessing
