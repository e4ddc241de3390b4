#include "train/spikes.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

/// Standard deviations. Normal noise goes beyond this once in 150,000 rows.
constexpr double spike_limit = 4.5;
/// The next innovation has to be within this many, as it is 199 times in 200.
constexpr double ordinary_limit = 2.8;
/// Each round finds the largest spike of a neighbourhood, and lowers the deviation that the others are judged by.
constexpr int rounds = 4;
/// Measurements on each side. A spike disturbs the statistics of this many.
constexpr std::size_t reach = 2;

std::vector<std::size_t> measured_rows(ConstSpan values) {
  std::vector<std::size_t> rows;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!std::isnan(values[k])) rows.push_back(k);
  }
  return rows;
}

/// How far value i of the rows is from the median of its neighbourhood.
double prominence(ConstSpan values, const std::vector<std::size_t>& rows, std::size_t i) {
  const std::size_t first = std::clamp(i, reach, rows.size() - reach - 1) - reach;
  std::array<double, 2 * reach + 1> window{};
  for (std::size_t j = 0; j < window.size(); ++j) window[j] = values[rows[first + j]];
  std::ranges::sort(window);
  return values[rows[i]] - window[reach];
}

/// The rows whose smoothing error (de Jong and Penzer 1998) is the largest around, and beyond the limit.
std::vector<std::size_t> suspects(ConstSpan measured, ConstSpan residuals, const NoiseModel& noise, double deviation) {
  const auto rows = measured_rows(residuals);
  if (rows.size() <= 2 * reach) return {};
  const Whitener whitener(noise, residuals);
  std::vector<double> errors(residuals.begin(), residuals.end());
  whitener.whiten(errors);
  whitener.whiten_transposed(errors);
  // The information on one value is about the same in all rows, so that of the middle one serves.
  std::vector<double> pulse(residuals.size());
  pulse[rows[rows.size() / 2]] = 1;
  whitener.whiten(pulse);
  double information = 0;
  for (const double value : pulse) information += value * value;

  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const double error = errors[rows[i]];
    if (std::abs(error) <= spike_limit * deviation * std::sqrt(information)) continue;
    const auto around = std::span(rows)
                            .subspan(i - std::min(i, reach))
                            .first(std::min(i, reach) + std::min(reach + 1, rows.size() - i));
    const bool largest =
        std::ranges::none_of(around, [&](std::size_t k) { return std::abs(errors[k]) > std::abs(error); });
    // A pulse of the model's own making is among the residuals alone. A spike is in the measurements too, unless the
    // plant moves so fast there that it hides it.
    const double size = error / information;
    const double move = measured[around.back()] - measured[around.front()];
    const bool shows = prominence(measured, rows, i) / size > 0.5 || std::abs(move) > std::abs(size);
    if (largest && shows && prominence(residuals, rows, i) / size > 0.5) found.push_back(rows[i]);
  }
  return found;
}

}  // namespace

std::vector<Place> find_spikes(const Residuals& measured, const Residuals& residuals, const NoiseModel& noise) {
  Residuals remaining = residuals;
  std::vector<Place> spikes;
  double deviation = 0;
  Residuals whitened;
  for (int round = 0;; ++round) {
    whitened = innovations(remaining, noise);
    huber_weights(whitened, deviation);
    if (round == rounds) break;
    const std::size_t before = spikes.size();
    for (std::size_t e = 0; e < remaining.size(); ++e) {
      for (const std::size_t row : suspects(measured[e], remaining[e], noise, deviation)) {
        remaining[e][row] = missing;
        spikes.push_back({e, row});
      }
    }
    if (spikes.size() == before) break;
  }
  std::erase_if(spikes, [&](const Place& spike) {
    const auto later = ConstSpan(whitened[spike.experiment]).subspan(spike.row);
    const auto next = std::ranges::find_if(later, [](double value) { return !std::isnan(value); });
    return next != later.end() && std::abs(*next) > ordinary_limit * deviation;
  });
  return spikes;
}

}  // namespace pf
