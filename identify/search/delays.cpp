#include "identify/search/delays.hpp"

#include <algorithm>
#include <cmath>

#include "run/parallel.hpp"
#include "train/regression.hpp"

namespace pf::searching {
namespace {

constexpr std::size_t most_rows = 4000;

/// Where the output's response to the input starts, and where at the latest, if it has one that stands out.
std::optional<std::pair<std::size_t, std::size_t>> scan(const Samples& samples, std::size_t output, std::size_t input,
                                                        const std::vector<std::size_t>& delays, std::size_t least,
                                                        std::size_t most) {
  std::vector<Regressor> regressors;
  for (std::size_t lag = 1; lag <= 4; ++lag) regressors.push_back({true, output, lag});
  for (std::size_t other = 0; other < delays.size(); ++other) {
    for (std::size_t lag = 0; other != input && lag < 2; ++lag)
      regressors.push_back({false, other, delays[other] + lag});
  }
  auto targets = samples.targets(output, regressors, 4, Samples::Gaps::interpolate);
  const auto known = static_cast<std::size_t>(std::ranges::count_if(targets, [](double y) { return !std::isnan(y); }));
  for (std::size_t k = 0, seen = 0; k < targets.size(); ++k) {
    if (!std::isnan(targets[k]) && seen++ % (known / most_rows + 1) != 0) targets[k] = missing;
  }
  const auto fit = [&] { return regress(columns_of(samples, regressors), targets, RowAccumulator::Form::normal); };
  const Regression without = fit();

  regressors.resize(regressors.size() + 2);
  std::vector<double> errors;
  for (std::size_t delay = least; delay <= most; ++delay) {
    regressors.end()[-2] = {false, input, delay};
    regressors.end()[-1] = {false, input, delay + 1};
    errors.push_back(fit().sse + 1e-12 * without.sse);
  }
  // Likelihood ratios: 25 is far beyond chance, and within 6 of the best a shorter delay is as good and safer.
  const auto rows = static_cast<double>(without.rows);
  const double lowest = std::ranges::min(errors);
  if (!(rows * std::log(without.sse / lowest) > 25)) return std::nullopt;
  auto first = std::ranges::find_if(errors, [&](double sse) { return rows * std::log(sse / lowest) < 6; });
  const auto past = std::find_if(first, errors.end(),
                                 [&](double sse) { return sse > 1.1 * lowest && rows * std::log(sse / lowest) > 100; });
  return std::pair{least + static_cast<std::size_t>(first - errors.begin()),
                   least + static_cast<std::size_t>(past - errors.begin())};
}

}  // namespace

DelayEstimate estimate_delays(const Folds& folds, const std::vector<std::size_t>& least) {
  const Samples& samples = folds.scouting().prepared.samples;
  const std::size_t pairs = samples.input_count() * samples.output_count();
  std::vector<std::size_t> delays = least;
  std::vector<std::size_t> longest = least;
  // A second pass sees each input with the others already in place.
  for (int pass = 0; pass < (delays.size() > 1 && pairs <= 9 ? 2 : 1); ++pass) {
    for (std::size_t input = 0; input < delays.size(); ++input) {
      const std::size_t most = std::max(least[input], std::min(folds.longest_delay(), 20 + 1200 / pairs));
      std::vector<std::optional<std::pair<std::size_t, std::size_t>>> found(samples.output_count());
      parallel_for(found.size(), [&](std::size_t output) {
        found[output] = scan(samples, output, input, delays, least[input], most);
      });
      std::erase(found, std::nullopt);
      delays[input] = found.empty() ? std::max<std::size_t>(least[input], 1) : std::ranges::min(found)->first;
      longest[input] = folds.longest_delay();
      for (const auto& onset : found) {
        if (onset->second <= most) longest[input] = std::min(longest[input], std::max(onset->second, delays[input]));
      }
    }
  }
  return {delays, longest};
}

}  // namespace pf::searching
