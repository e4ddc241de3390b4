#pragma once

#include "train/fit.hpp"

/// Fits as the results of `run_tasks`, which pass through JSON.
namespace pf {

/// A number that may be infinite or NaN, which JSON would not tell apart.
Value exact(double number);
double read_exact(const Value& value);
std::vector<double> read_exact_list(const Value& list);

Value to_value(const SolverSummary& summary);
SolverSummary read_summary(const Value& value);

Value to_value(const Fit& fit);
Fit read_fit(const Value& value);

}  // namespace pf
