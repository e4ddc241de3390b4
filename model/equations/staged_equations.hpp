#pragma once

#include "model/equations/equation_model.hpp"

namespace pf {

/// A `StagedEvaluator` that integrates in equal steps, as few as meet the tolerance. It passes on to `adaptive` what
/// those cannot do. It is `adaptive` itself for equations that the lanes do not serve: those with dead times, implicit
/// variables, `next` values or very many states, and those that ask for CVODES.
std::unique_ptr<Evaluator> with_stages(const EquationModel& model, double tolerance,
                                       std::unique_ptr<Evaluator> adaptive);

}  // namespace pf
