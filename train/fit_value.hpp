#pragma once

#include "train/fit.hpp"

/// Fits as the results of `run_tasks`, which pass through JSON.
namespace pf {

Value to_value(const SolverSummary& summary);
SolverSummary read_summary(const Value& value);

Value to_value(const Fit& fit);
Fit read_fit(const Value& value);

}  // namespace pf
