#include "data/screening.hpp"

#include <algorithm>
#include <cmath>

#include "data/rows.hpp"

namespace pf {
namespace {

/// Longer columns are thinned to about this many values before a quantile is taken.
constexpr std::size_t most_ranked = 20'000;

/// A shorter column has no usual move to compare a spike with.
constexpr std::size_t fewest_values = 20;
/// With fewer moves than this, most of them may be the spikes' own, so they are no measure of the usual move.
constexpr std::size_t fewest_telling_moves = 40;
/// A spike is larger than this many usual moves, which noise does not reach, and than this share of the usual range.
constexpr double spike_moves = 8;
constexpr double spike_share_of_range = 0.25;

/// Set points and coarse sensors stand still by nature. So a signal counts as frozen only if it moves in three of four
/// samples outside its long runs.
void find_frozen(ColumnProfile& profile, ConstSpan values, std::size_t moves) {
  constexpr std::size_t least_run = 20;  // samples; a noisy signal does not repeat so often by chance
  std::size_t still = 0;                 // samples in long runs
  for (std::size_t begin = 0, end = 0; begin < values.size(); begin = end) {
    while (end < values.size() && values[end] == values[begin]) ++end;
    if (end - begin < least_run) continue;
    still += end - begin;
    if (end - begin <= profile.frozen) continue;
    profile.frozen = end - begin;
    profile.frozen_from = begin;
  }
  if (moves < least_run || 4 * moves < 3 * (values.size() - still)) profile.frozen = 0;
}

/// A spike is far from the median of the five values around it.
void find_outliers(ColumnProfile& profile, ConstSpan values, std::size_t move_count) {
  if (values.size() < fewest_values) return;
  std::vector<double> levels;
  for (std::size_t i = 0; i < values.size(); i += values.size() / most_ranked + 1) levels.push_back(values[i]);
  std::vector<double> moves;
  for (std::size_t i = 1; i < values.size(); ++i) {
    if (values[i] == values[i - 1]) continue;
    moves.push_back(std::abs(values[i] - values[i - 1]));
    i += move_count / most_ranked;
  }
  const double range = quantile(levels, 0.95) - quantile(levels, 0.05);
  const bool moves_often = move_count >= fewest_telling_moves;
  const double threshold =
      std::max(spike_moves * (moves_often ? quantile(moves, 0.75) : std::min(range, quantile(moves, 0.5))),
               range * spike_share_of_range);
  const std::size_t margin = moves_often && range > 0 ? 0 : 2;  // at the ends of a calm signal, a spike may be a step
  for (std::size_t i = margin; i + margin < values.size(); ++i) {
    // The median is beyond the threshold when three of the five values are, on one side. Any three of them then include
    // such a value, which gives a quick test that most rows fail.
    const auto window = values.subspan(std::clamp<std::size_t>(i, 2, values.size() - 3) - 2, 5);
    if (std::max({std::abs(window[0] - values[i]), std::abs(window[1] - values[i]), std::abs(window[3] - values[i])}) <=
        threshold)
      continue;
    const auto above = std::ranges::count_if(window, [&](double value) { return value > values[i] + threshold; });
    const auto below = std::ranges::count_if(window, [&](double value) { return value < values[i] - threshold; });
    if (std::max(above, below) >= 3) profile.outliers.push_back(i);
  }
}

ColumnProfile profile_values(ConstSpan values, bool in_sequence) {
  if (values.empty()) return {};
  ColumnProfile profile{.min = values[0], .max = values[0]};
  double sum = 0;  // about the first value, which keeps the digits of a signal far from zero
  double squares = 0;
  std::size_t moves = 0;
  for (std::size_t i = 1; i < values.size(); ++i) {
    profile.min = std::min(profile.min, values[i]);
    profile.max = std::max(profile.max, values[i]);
    sum += values[i] - values[0];
    squares += (values[i] - values[0]) * (values[i] - values[0]);
    moves += values[i] != values[i - 1] ? 1 : 0;
  }
  const auto count = static_cast<double>(values.size());
  profile.mean = values[0] + sum / count;
  profile.deviation = std::sqrt(std::max(squares - sum * sum / count, 0.0) / count);
  profile.constant = moves == 0 && values.size() > 1;
  if (moves == 0 || !in_sequence) return profile;
  find_frozen(profile, values, moves);
  find_outliers(profile, values, moves);
  return profile;
}

}  // namespace

ColumnProfile profile_column(const Record& record, std::size_t column) {
  const auto& all = record.columns[column].values;
  const bool numeric = record.columns[column].labels.empty();
  const bool in_sequence = !record.steady && column != record.time_column;
  if (numeric && std::ranges::all_of(all, [](double value) { return std::isfinite(value); }))
    return profile_values(all, in_sequence);

  std::vector<double> values;
  std::vector<std::size_t> rows;
  for (std::size_t k = 0; k < all.size() && numeric; ++k) {
    if (!std::isfinite(all[k])) continue;
    values.push_back(all[k]);
    rows.push_back(k);
  }
  ColumnProfile profile = profile_values(values, in_sequence);
  if (profile.frozen > 0) profile.frozen_from = rows[profile.frozen_from];
  for (auto& outlier : profile.outliers) outlier = rows[outlier];
  for (std::size_t k = 0; k < (record.file_rows.empty() ? all.size() : record.file_rows.size()); ++k) {
    profile.missing_cells += std::isnan(all[record.file_rows.empty() ? k : record.file_rows[k]]) ? 1 : 0;
  }
  profile.missing_cells -= std::min(profile.missing_cells, record.columns[column].padding);
  return profile;
}

}  // namespace pf
