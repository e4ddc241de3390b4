#include "train/fit.hpp"

#include <cmath>

#include "model/model_file.hpp"
#include "train/fit_value.hpp"

namespace pf {

std::string name_of(ScoreMode mode) {
  return mode == ScoreMode::steady ? "static" : mode == ScoreMode::one_step ? "one-step" : "free-run";
}

Value exact(double number) { return std::isinf(number) ? Value(number > 0 ? "inf" : "-inf") : Value(number); }

double read_exact(const Value& value) { return value.is_null() || value.is_nan() ? missing : value.number(); }

std::vector<double> read_exact_list(const Value& list) {
  std::vector<double> numbers;
  for (const auto& item : list.list()) numbers.push_back(read_exact(item));
  return numbers;
}

Value to_value(const SolverSummary& summary) {
  return Value::List{static_cast<int>(summary.reason), summary.iterations,     exact(summary.sse),
                     exact(summary.validation_sse),    summary.training_curve, summary.validation_curve};
}

SolverSummary read_summary(const Value& value) {
  const auto parts = value.list();
  return {.reason = static_cast<StopReason>(parts[0].count()),
          .iterations = parts[1].count(),
          .sse = read_exact(parts[2]),
          .validation_sse = read_exact(parts[3]),
          .training_curve = read_exact_list(parts[4]),
          .validation_curve = read_exact_list(parts[5])};
}

Value to_value(const Fit& fit) {
  Value estimates = Value::List();
  for (const auto& [name, value, deviation] : fit.estimates)
    estimates.push_back(Value::List{name, value, exact(deviation)});
  return Value::List{model_text(*fit.model), static_cast<int>(fit.mode), to_value(fit.summary), estimates,
                     fit.warnings};
}

Fit read_fit(const Value& value) {
  const auto parts = value.list();
  Fit fit{.model = parse_model(parts[0].text(), "the fitted model"),
          .mode = static_cast<ScoreMode>(parts[1].count()),
          .summary = read_summary(parts[2]),
          .warnings = parts[4].names()};
  for (const auto& estimate : parts[3].list()) {
    const auto fields = estimate.list();
    fit.estimates.push_back({fields[0].text(), read_exact(fields[1]), read_exact(fields[2])});
  }
  return fit;
}

}  // namespace pf
