#include "data/time/clock_changes.hpp"

#include <date/tz.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "data/rows.hpp"
#include "data/time/stamp.hpp"

namespace pf {
namespace {

constexpr double hour = 3600;
/// A jump may differ from an hour by this share of the usual interval, as stamps jitter.
constexpr double jitter = 0.3;

/// Gives the offset of a reading when the clock first shows it, and when it shows it again after being put back.
using Zone = std::function<std::pair<double, double>(double wall)>;

/// The rows of each series, oldest first.
std::vector<std::vector<std::size_t>> rows_by_series(const std::vector<double>& wall,
                                                     const std::vector<std::size_t>& series) {
  std::vector<std::vector<std::size_t>> sequences(1);
  for (std::size_t row = 0; row < wall.size(); ++row) {
    const std::size_t index = series.empty() ? 0 : series[row];
    if (std::isnan(wall[row]) || index == no_row) continue;
    sequences.resize(std::max(sequences.size(), index + 1));
    sequences[index].push_back(row);
  }
  for (auto& rows : sequences) {
    std::ptrdiff_t rising = 0;
    for (std::size_t i = 1; i < rows.size(); ++i)
      rising += (wall[rows[i]] > wall[rows[i - 1]]) - (wall[rows[i]] < wall[rows[i - 1]]);
    if (rising < 0) std::ranges::reverse(rows);
  }
  return sequences;
}

/// Whether clocks somewhere skip, or repeat, the hour that starts at this reading. They do so on a Sunday between 1 and
/// 3 at night.
bool is_change(double start, bool forward) {
  const date::sys_days day{date::days(static_cast<int>(std::floor(start / seconds_a_day)))};
  const date::year_month_day calendar(day);
  const auto month = static_cast<unsigned>(calendar.month());
  const auto number = static_cast<unsigned>(calendar.day());
  const double clock = std::fmod(start, seconds_a_day) / hour;
  if (date::weekday(day) != date::Sunday || clock < 1 || clock > 3) return false;
  // Europe changes on the last Sundays of March and October.
  if (number >= 25) return month == (forward ? 3 : 10);
  // Australia changes on the first Sundays of October and April, and America goes back on that of November.
  if (number <= 7) return forward ? month == 10 : month == 11 || month == 4;
  // America goes forward on the second Sunday of March.
  return forward && month == 3 && number <= 14;
}

/// The hours that were skipped (+3600) or repeated (-3600), by their start.
std::map<double, double> find_changes(const std::vector<double>& wall,
                                      const std::vector<std::vector<std::size_t>>& sequences) {
  std::map<double, double> changes;
  for (const auto& rows : sequences) {
    std::vector<double> steps;
    for (std::size_t i = 1; i < rows.size(); ++i) steps.push_back(wall[rows[i]] - wall[rows[i - 1]]);
    const double usual = quantile(steps, 0.5);
    for (std::size_t i = 0; i < steps.size() && usual > 0 && usual <= hour; ++i) {
      const bool forward = steps[i] > usual;
      const double start = std::floor(wall[rows[i + 1]] / hour) * hour - (forward ? hour : 0);
      const bool jumps = std::abs(std::abs(steps[i] - usual) - hour) < jitter * usual;
      const bool on_the_hour = forward ? wall[rows[i]] < start : wall[rows[i]] < start + hour;
      if (jumps && on_the_hour && is_change(start, forward)) changes[start] = forward ? hour : -hour;
    }
  }
  // Another series with a reading in a skipped hour shows that it was a gap.
  std::erase_if(changes, [&](const auto& change) {
    return change.second > 0 &&
           std::ranges::any_of(wall, [&](double t) { return t >= change.first && t < change.first + hour; });
  });
  return changes;
}

Zone named_zone(const Located<std::string>& name) {
  const date::time_zone* zone = nullptr;
  try {
    zone = date::locate_zone(*name);
  } catch (const std::runtime_error&) {
    name.fail(fmt::format("'{}' is unknown; zones have names such as Europe/Berlin, America/Chicago and UTC", *name));
  }
  return [zone, &name](double wall) {
    const auto info = zone->get_info(date::local_seconds(std::chrono::seconds(std::llround(std::floor(wall)))));
    if (info.result == date::local_info::nonexistent) {
      name.fail(fmt::format("the clocks of {} never showed {}; if the logger keeps one time all year, use UTC", *name,
                            format_instant(wall)));
    }
    const auto& later = info.result == date::local_info::ambiguous ? info.second : info.first;
    return std::pair(static_cast<double>(info.first.offset.count()), static_cast<double>(later.offset.count()));
  };
}

/// A zone that has only the changes that the data show.
Zone inferred_zone(std::map<double, double> changes) {
  return [changes = std::move(changes)](double wall) {
    std::pair<double, double> offsets;
    for (const auto& [start, jump] : changes) {
      offsets.first += wall >= start + hour ? jump : 0;
      offsets.second += wall >= start ? jump : 0;
    }
    return offsets;
  };
}

}  // namespace

std::vector<double> clock_offsets(const std::vector<double>& wall, const std::vector<std::size_t>& series,
                                  const Located<std::string>& zone_name, std::vector<Repair>& repairs) {
  const auto sequences = rows_by_series(wall, series);
  const auto changes = zone_name ? std::map<double, double>() : find_changes(wall, sequences);
  if (!changes.empty()) {
    count_repair(repairs, "jumps of one hour taken as clock changes (--timezone UTC keeps them)", "", no_row,
                 changes.size());
  }
  const Zone zone = zone_name ? named_zone(zone_name) : inferred_zone(changes);
  std::vector<double> offsets(wall.size());
  for (const auto& rows : sequences) {
    double previous = -infinity;
    for (const std::size_t row : rows) {
      const auto [first, second] = zone(wall[row]);
      offsets[row] = wall[row] - first > previous ? first : second;
      previous = wall[row] - offsets[row];
    }
  }
  return offsets;
}

}  // namespace pf
