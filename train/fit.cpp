#include "train/fit.hpp"

#include "core/json.hpp"
#include "train/families/model_loading.hpp"
#include "train/fit_value.hpp"

namespace pf {

std::string name_of(ScoreMode mode) {
  return mode == ScoreMode::steady ? "static" : mode == ScoreMode::one_step ? "one-step" : "free-run";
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
