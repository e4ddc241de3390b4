#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/fields.hpp"

namespace pf {

constexpr double seconds_a_day = 86400;
/// 1970-01-01 among the serial days of spreadsheets, which count from the end of 1899.
constexpr double spreadsheet_epoch = 25569;

enum class DateOrder : std::uint8_t { dmy, mdy, ymd };
constexpr auto spellings(Tag<DateOrder>) {
  return std::array{Spelling{"dmy", DateOrder::dmy}, Spelling{"mdy", DateOrder::mdy}, Spelling{"ymd", DateOrder::ymd}};
}

/// A date, a time of day or both, as far as its own spelling tells.
struct Stamp {
  enum class Form : std::uint8_t {
    date,        ///< `fields` are year, month and day
    unordered,   ///< `fields` are as written, as in 01/02/2024
    short_year,  ///< the same, and the year could come first too, as in 01-02-24
    day,         ///< only a day's number, in `fields[2]`
    clock,
  };
  Form form = Form::clock;
  bool has_clock = false;
  std::array<int, 3> fields{};
  double seconds = 0;         ///< since midnight
  std::optional<int> offset;  ///< seconds ahead of UTC

  /// Days since 1970, if there is such a date in that order.
  [[nodiscard]] std::optional<int> days(DateOrder order) const;
};

/// Reads ISO 8601 and the usual local spellings, with month names, AM and PM, and zones.
std::optional<Stamp> read_stamp(std::string_view text);

/// "2024-03-14 09:00:00", from seconds since 1970.
std::string format_instant(double seconds);

}  // namespace pf
