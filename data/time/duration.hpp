#pragma once

#include <optional>

#include "core/value.hpp"

namespace pf {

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
Duration positive_duration(const Value& setting);

/// The longest gap to bridge, in samples of `step`: --max-gap is a number of samples, or a time if it has a unit.
double longest_gap(const Value& settings, std::optional<double> step, const std::string& time_unit);

}  // namespace pf
