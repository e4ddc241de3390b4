#include "train/lagged_problem.hpp"

#include <numeric>

#include "train/regression.hpp"

namespace pf {
namespace {

/// Rows. A segment this long hardly gains from having its first window fitted.
constexpr std::size_t shortest_free_run = 2000;

/// The networks with their outputs fed back. `window` gets what each state holds.
kernels::Recurrence fed_back(const Samples& samples, const std::vector<OutputMap>& maps,
                             std::vector<Regressor>& window) {
  std::vector<std::size_t> depths(maps.size(), 1);
  for (const auto& map : maps) {
    for (const auto& r : map.regressors) {
      if (r.is_output) depths[r.signal] = std::max(depths[r.signal], r.lag);
    }
  }
  kernels::Recurrence recurrence;
  std::vector<std::size_t> newest;
  for (std::size_t output = 0; output < maps.size(); ++output) {
    newest.push_back(window.size());
    for (std::size_t lag = 1; lag <= depths[output]; ++lag) {
      recurrence.next.push_back(lag == 1 ? output : maps.size() + window.size() - 1);
      window.push_back({true, output, lag});
    }
    recurrence.outputs.push_back(output);
    recurrence.targets.push_back(samples.measured(output));
  }
  for (const auto& map : maps) {
    auto& block = recurrence.blocks.emplace_back(std::get<Network>(map.function).shape);
    for (const auto& r : map.regressors) {
      block.sources.push_back(r.is_output ? newest[r.signal] + r.lag - 1 : window.size() + recurrence.taps.size());
      if (!r.is_output) recurrence.taps.push_back(samples.column(r));
    }
  }
  return recurrence;
}

}  // namespace

std::size_t segment_count(std::size_t rows, std::size_t shortest) {
  const std::size_t most = rows / shortest;
  // These counts fill whole vectors of lanes. Two segments would run in turn, and gain nothing.
  return most >= 16 ? 16 : most >= 8 ? 8 : most >= 4 ? 4 : 1;
}

RecurrenceProblem one_step_problem(const Samples& samples, const OutputMap& map, const std::vector<double>& targets) {
  std::vector<std::size_t> sources(map.regressors.size());
  std::iota(sources.begin(), sources.end(), 0);
  return {{.blocks = {{std::get<Network>(map.function).shape, sources}},
           .taps = columns_of(samples, map.regressors),
           .outputs = {0},
           .targets = {targets.data()}},
          {{.first_row = 0, .rows = samples.rows()}}};
}

RecurrenceProblem ordered_one_step_problem(const Samples& samples, const std::vector<OutputMap>& maps,
                                           const std::vector<std::vector<double>>& targets) {
  // The kernels take the rows in order only if there is a state, so there is one that nothing reads.
  kernels::Recurrence recurrence{.next = {0}};
  for (std::size_t output = 0; output < maps.size(); ++output) {
    auto& block = recurrence.blocks.emplace_back(std::get<Network>(maps[output].function).shape);
    for (const auto& regressor : maps[output].regressors) {
      block.sources.push_back(1 + recurrence.taps.size());
      recurrence.taps.push_back(samples.column(regressor));
    }
    recurrence.outputs.push_back(output);
    recurrence.targets.push_back(targets[output].data());
  }
  std::vector<Segment> segments;
  for (const auto& [begin, end] : samples.experiments()) segments.push_back({begin, end - begin, {0.0}});
  return {std::move(recurrence), std::move(segments)};
}

SteadyForm steady_form(const Samples& samples, const std::vector<OutputMap>& maps) {
  std::vector<Regressor> window;
  SteadyForm form{fed_back(samples, maps, window)};
  for (const auto& map : maps) {
    for (const auto& r : map.regressors) {
      if (!r.is_output) form.tap_inputs.push_back(r.signal);
    }
  }
  return form;
}

RecurrenceProblem free_run_problem(const Samples& samples, const std::vector<OutputMap>& maps, std::size_t skipped,
                                   std::vector<double>* fitted_windows, bool fit_first_windows) {
  std::vector<Regressor> window;
  kernels::Recurrence recurrence = fed_back(samples, maps, window);
  std::vector<Segment> segments;
  for (const auto& [begin, end] : samples.experiments()) {
    if (end <= begin + skipped) continue;
    const std::size_t rows = end - begin - skipped;
    const std::size_t count = fitted_windows == nullptr ? 1 : segment_count(rows, shortest_free_run);
    for (std::size_t i = 0; i < count; ++i) {
      Segment& segment =
          segments.emplace_back(begin + skipped + rows * i / count, rows * (i + 1) / count - rows * i / count);
      for (const auto& slot : window)
        (i == 0 && !fit_first_windows ? segment.state : *fitted_windows)
            .push_back(samples.column(slot)[segment.first_row]);
    }
  }
  return {std::move(recurrence), std::move(segments)};
}

}  // namespace pf
