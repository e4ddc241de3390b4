#include "data/screening.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "data/rows.hpp"

namespace pf {
namespace {

/// Of at most some thousands of values, spread evenly.
double rough_quantile(const std::vector<double>& values, double share) {
  std::vector<double> some;
  for (std::size_t i = 0; i < values.size(); i += values.size() / 20'000 + 1) some.push_back(values[i]);
  return quantile(std::move(some), share);
}

/// A set point rests by nature and a coarse sensor on a calm plant too, so the signal must move in most other samples.
void find_frozen(ColumnProfile& profile, const std::vector<double>& values, const std::vector<std::size_t>& rows,
                 std::size_t moves) {
  constexpr std::size_t least_run = 20;
  std::size_t still = 0;  // samples in long runs
  for (std::size_t begin = 0, end = 0; begin < values.size(); begin = end) {
    while (end < values.size() && values[end] == values[begin]) ++end;
    if (end - begin < least_run) continue;
    still += end - begin;
    if (end - begin <= profile.frozen) continue;
    profile.frozen = end - begin;
    profile.frozen_from = rows[begin];
  }
  if (moves < least_run || 4 * moves < 3 * (values.size() - still)) profile.frozen = 0;
}

/// Far from the median of its five neighbours, measured by both the signal's usual move and its usual range.
void find_outliers(ColumnProfile& profile, const std::vector<double>& values, const std::vector<std::size_t>& rows,
                   const std::vector<double>& moves) {
  if (values.size() < 20) return;
  const double range = rough_quantile(values, 0.95) - rough_quantile(values, 0.05);
  // Where most of the few moves are the spikes' own, they are no yardstick.
  const double usual_move =
      moves.size() < 40 ? std::min(range, rough_quantile(moves, 0.5)) : rough_quantile(moves, 0.75);
  const double threshold = std::max(8 * usual_move, range / 4);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::size_t first = std::clamp<std::size_t>(i, 2, values.size() - 3) - 2;
    std::array<double, 5> window;
    std::copy_n(values.begin() + static_cast<std::ptrdiff_t>(first), window.size(), window.begin());
    // It is that far from the median when three of the five lie beyond the threshold on one side.
    const auto above = std::ranges::count_if(window, [&](double value) { return value > values[i] + threshold; });
    const auto below = std::ranges::count_if(window, [&](double value) { return value < values[i] - threshold; });
    const bool edge = first + 2 != i;  // may as well be a step
    if (std::max(above, below) >= 3 && (!edge || (range > 0 && moves.size() >= 40)))
      profile.outliers.push_back(rows[i]);
  }
}

}  // namespace

ColumnProfile profile_column(const Record& record, std::size_t column) {
  const auto& all = record.columns[column].values;
  ColumnProfile profile;
  for (std::size_t k = 0; k < (record.file_rows.empty() ? all.size() : record.file_rows.size()); ++k) {
    profile.missing_cells += std::isnan(all[record.file_rows.empty() ? k : record.file_rows[k]]) ? 1 : 0;
  }
  profile.missing_cells -= std::min(profile.missing_cells, record.columns[column].padding);
  if (!record.columns[column].labels.empty()) return profile;

  std::vector<double> values;
  std::vector<std::size_t> rows;
  std::vector<double> moves;
  for (auto* list : {&values, &moves}) list->reserve(all.size());
  rows.reserve(all.size());
  long double sum = 0;
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (!std::isfinite(all[k])) continue;
    if (!values.empty() && all[k] != values.back()) moves.push_back(std::abs(all[k] - values.back()));
    values.push_back(all[k]);
    rows.push_back(k);
    sum += all[k];
  }
  if (values.empty()) return profile;
  const auto [least, most] = std::ranges::minmax(values);
  profile.min = least;
  profile.max = most;
  profile.mean = static_cast<double>(sum / static_cast<long double>(values.size()));
  double squares = 0;
  for (const double value : values) squares += (value - profile.mean) * (value - profile.mean);
  profile.deviation = std::sqrt(squares / static_cast<double>(values.size()));
  profile.constant = moves.empty() && values.size() > 1;
  if (moves.empty() || record.steady || column == record.time_column) return profile;
  find_frozen(profile, values, rows, moves.size());
  find_outliers(profile, values, rows, moves);
  return profile;
}

}  // namespace pf
