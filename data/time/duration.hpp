#pragma once

#include <optional>

#include "core/located.hpp"
#include "core/value.hpp"

namespace pf {

/// Two sample times count as the same if they differ by no more than this share, since loggers' clocks drift.
constexpr double sample_time_tolerance = 0.01;

/// The seconds in one "ms", "min", "hours" and so on; nothing for other text.
std::optional<double> seconds_in(std::string_view unit);

/// The time in another unit; unchanged unless both are known.
double convert_time(double time, std::string_view from, std::string_view to);

struct Duration {
  double amount = 0;
  std::string unit;  ///< empty for a bare number

  [[nodiscard]] double in(std::string_view other) const { return convert_time(amount, unit, other); }
  /// "0.5 h"
  [[nodiscard]] std::string text() const;
};

/// "30", "30s" or "0.5 h".
std::optional<Duration> read_duration(std::string_view text);
Value to_value(const Duration& duration);

/// These three are checks for tables of fields.
std::string known_time_unit(const Value& value);
Duration positive_duration(const Value& value);
/// A bare number is a whole count of samples, which may be 0.
Duration samples_or_duration(const Value& value);

/// The longest gap to bridge, in samples of `step`.
double longest_gap(const Located<Duration>& max_gap, std::optional<double> step, const std::string& time_unit);

}  // namespace pf
