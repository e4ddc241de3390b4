#include "data/faults/repeats.hpp"

namespace pf::faults {
namespace {

/// Fewer values could as well be the levels of a step test.
constexpr std::size_t fewest_analyses = 8;
/// This share of the values must be repeated. A coarse sensor's are not while the plant moves.
constexpr double repeated_share = 0.8;
/// A coarse sensor mostly moves by its resolution, and an analysis by several times the smallest move.
constexpr double resolutions_per_analysis = 2.5;
/// Leaves room for a few analyses out of turn, and for the ends of the record.
constexpr double nearly_all = 0.9;

bool at_least(std::size_t part, double share, std::size_t whole) {
  return static_cast<double>(part) >= share * static_cast<double>(whole);
}

/// The rows between analyses, if they keep to a timetable; otherwise 0. Equal results make a multiple of it.
std::size_t period_of(const Trace& trace) {
  std::vector<double> lengths;
  for (const Plateaus all : trace.experiments) {
    for (std::size_t i = 1; i + 1 < all.size(); ++i) lengths.push_back(static_cast<double>(all[i].rows.size()));
  }
  const double period = quantile(lengths, 1 - nearly_all);
  if (!(period > 1)) return 0;
  const auto on_time = std::ranges::count_if(lengths, [&](double length) { return std::fmod(length, period) == 0; });
  return at_least(static_cast<std::size_t>(on_time), nearly_all, lengths.size()) ? static_cast<std::size_t>(period) : 0;
}

/// A fast plant without noise also moves in steps, but only at a fixed lag after those of its inputs.
bool steps_with_inputs(const Trace& output, const std::vector<InputMoves>& inputs) {
  constexpr double answered_share = 0.6;  // of an input's changes; above the half that every second row would match
  const std::vector<std::size_t> changes = InputMoves(output).changes;
  std::vector<std::size_t> explained;
  for (const InputMoves& input : inputs) {
    if (!at_least(changes.size(), answered_share, input.changes.size())) continue;
    std::vector<std::size_t> best;
    for (std::size_t lag = 0; lag <= longest_lag; ++lag) {
      std::vector<std::size_t> matched;
      for (const std::size_t row : input.changes) {
        if (std::ranges::binary_search(changes, row + lag)) matched.push_back(row + lag);
      }
      if (matched.size() > best.size()) best = std::move(matched);
    }
    if (at_least(best.size(), answered_share, input.changes.size()))
      explained.insert(explained.end(), best.begin(), best.end());
  }
  std::ranges::sort(explained);
  return at_least(explained.size() - std::ranges::unique(explained).size(), nearly_all, changes.size());
}

}  // namespace

Stretches find_held(const Trace& output, const std::vector<InputMoves>& inputs) {
  std::size_t larger_moves = 0;  // than the resolution
  for (const Plateaus all : output.experiments) {
    for (std::size_t i = 1; i < all.size(); ++i) larger_moves += move_into(all, i) > output.finest_move() ? 1 : 0;
  }
  const std::size_t moves = output.plateaus - output.experiments.size();
  if (moves + 1 < fewest_analyses || !at_least(output.repeated, repeated_share, output.plateaus)) return {};
  const std::size_t period = period_of(output);
  const bool coarse = output.median_move < resolutions_per_analysis * output.resolution;
  if ((coarse && (period == 0 || larger_moves == 0)) || steps_with_inputs(output, inputs)) return {};

  Stretches repeats;
  for (const Plateaus all : output.experiments) {
    for (const Plateau& plateau : all) {
      // An experiment that begins between two analyses begins with an old one.
      const bool old = &plateau == all.data() && all.size() > 1 && plateau.rows.size() < period;
      if (plateau.count > 1 || old) repeats.push_back({plateau.rows.begin + (old ? 0 : 1), plateau.rows.end});
    }
  }
  return repeats;
}

}  // namespace pf::faults
