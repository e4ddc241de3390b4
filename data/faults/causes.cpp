#include "data/faults/causes.hpp"

namespace pf::faults {
namespace {

/// A step moves an input by more than this share of its range.
constexpr double step_share = 0.25;
/// A pulse is a cause only if one in this many of its like has the same effect. Coincidences are rarer.
constexpr std::size_t pulses_per_effect = 4;
/// Pulses are alike down to this share of the size.
constexpr double like_size = 0.7;
/// A lag in the plant shifts the end of an effect by up to this many rows against its start.
constexpr std::size_t length_tolerance = 2;
/// Fewer rows away from the excursions do not show how an output usually behaves.
constexpr std::size_t fewest_calm_rows = 20;

/// The pulse that came `lag` rows before an excursion and lasted as long, if there is one.
const Excursion* pulse_before(const Excursion& effect, const std::vector<Excursion>& pulses, std::size_t lag) {
  const std::size_t row = effect.opens ? effect.rows.begin : effect.rows.begin - lag;
  if (row > effect.rows.begin || ((effect.opens || effect.closes) && lag > short_lag)) return nullptr;
  const auto pulse = std::ranges::lower_bound(pulses, row, {}, [](const Excursion& each) { return each.rows.begin; });
  if (pulse == pulses.end() || pulse->rows.begin != row || pulse->opens != effect.opens) return nullptr;
  const auto [early, late] = std::minmax({pulse->rows.end + lag, effect.rows.end});
  const bool fits = effect.opens ? early == late
                                 : late - early <= length_tolerance || (effect.closes && pulse->closes) ||
                                       (effect.brief() && pulse->brief());
  return fits ? &*pulse : nullptr;
}

/// The rows of the excursions that the pulses explain at this lag.
Stretches effects_at(const std::vector<Excursion>& effects, const std::vector<Excursion>& pulses, std::size_t lag) {
  Stretches explained;
  const Excursion* least = nullptr;
  for (const Excursion& effect : effects) {
    const Excursion* const pulse = pulse_before(effect, pulses, lag);
    if (pulse == nullptr) continue;
    explained.push_back(effect.rows);
    if (least == nullptr || pulse->size < least->size) least = pulse;
  }
  if (least == nullptr) return {};
  const auto alike = std::ranges::count_if(pulses, [&](const Excursion& each) {
    return each.brief() == least->brief() && each.size >= like_size * least->size;
  });
  // Half a pulse, at an end of the experiment, matches by chance more easily.
  const std::size_t allowed = least->opens || least->closes ? pulses_per_effect / 2 : pulses_per_effect;
  return static_cast<std::size_t>(alike) <= allowed * explained.size() ? explained : Stretches();
}

/// The range of an output's values and the sizes of its moves, in some rows.
struct Behaviour {
  Range range{missing, missing};
  std::vector<double> moves;
};

template <typename Filter>
Behaviour behaviour_of(ConstSpan values, RowSpan rows, const Filter& counts) {
  Behaviour seen;
  double last = rows.begin > 0 ? values[rows.begin - 1] : missing;
  for (std::size_t k = rows.begin; k < std::min(rows.end, values.size()); ++k) {
    if (!std::isfinite(values[k])) continue;
    if (counts(k)) {
      seen.range = {std::fmin(seen.range.low, values[k]), std::fmax(seen.range.high, values[k])};
      if (std::isfinite(last)) seen.moves.push_back(std::abs(values[k] - last));
    }
    last = values[k];
  }
  return seen;
}

RowSpan aftermath(const Excursion& cause) { return {cause.rows.begin, cause.rows.end + longest_lag}; }

/// The further an input went, the more is asked of the output, so that its ordinary moves do not pass for an answer.
/// The demand is bounded, since the bulk of an input that only pulses is no more than its noise.
bool answers(const Behaviour& seen, Range calm, double calm_move, double size) {
  const double excess = std::clamp(size / 8, 0.25, 1.0);  // of the calm range
  const double speed = std::clamp(size / 2, 1.5, 3.0);    // times the calm move
  if (seen.moves.empty()) return false;
  return std::max(calm.distance(seen.range.low), calm.distance(seen.range.high)) > excess * calm.width() ||
         std::ranges::max(seen.moves) > speed * calm_move;
}

}  // namespace

InputMoves::InputMoves(const Trace& trace) {
  const double least_step = step_share * trace.range.width();
  for (const Plateaus all : trace.experiments) {
    Excursion pulse{.rows = all.front().rows, .opens = true};
    double last_step = 0;
    for (std::size_t i = 1; i < all.size(); ++i) {
      const std::size_t row = all[i].rows.begin;
      const double move = all[i].value - all[i - 1].value;
      changes.push_back(row);
      if (std::abs(move) > least_step || !trace.moves_often()) steps.push_back(row);
      if (std::abs(move) <= least_step) continue;
      pulse.rows.end = row;
      pulse.size = pulse.opens ? std::abs(move) : std::min(pulse.size, std::abs(move));
      if (pulse.opens || (move > 0) != (last_step > 0)) pulses.push_back(pulse);
      pulse = {.rows = {row, all.back().rows.end}, .size = std::abs(move)};
      last_step = move;
    }
    pulse.closes = true;
    if (!pulse.opens) pulses.push_back(pulse);
  }
}

std::size_t count_within(const std::vector<std::size_t>& rows, RowSpan span) {
  return static_cast<std::size_t>(std::ranges::lower_bound(rows, span.end) -
                                  std::ranges::lower_bound(rows, span.begin));
}

std::vector<Excursion> without_cause(OutputExcursions output, const std::vector<InputMoves>& inputs) {
  for (const InputMoves& input : inputs) {
    Stretches best;
    // A slow plant cannot jump in the same row as its input: then the logger has upset both.
    for (std::size_t lag = output.may_be_static ? 0 : 1; lag <= longest_lag; ++lag) {
      Stretches explained = effects_at(output.excursions, input.pulses, lag);
      if (explained.size() > best.size()) best = std::move(explained);
    }
    // The tail of an effect goes with it.
    std::erase_if(output.excursions, [&](const Excursion& each) {
      const auto next = std::ranges::upper_bound(best, each.rows.begin, {}, &RowSpan::begin);
      return next != best.begin() && each.rows.begin < std::prev(next)->end + longest_spike;
    });
  }
  return std::move(output.excursions);
}

std::vector<Excursion> without_effect(std::vector<Excursion> input, const std::vector<ConstSpan>& outputs) {
  constexpr double calm_share = 0.998;       // of the moves, which leaves out small spikes
  constexpr std::size_t fewest_planned = 3;  // excursions with an effect, from which on they count as a test signal
  if (input.empty() || outputs.empty()) return input;
  std::vector<bool> disturbed(outputs[0].size() + longest_lag);
  for (const Excursion& each : input) {
    for (std::size_t k = each.rows.begin; k < aftermath(each).end; ++k) disturbed[k] = true;
  }
  const std::size_t all = input.size();
  for (const ConstSpan output : outputs) {
    const Behaviour calm = behaviour_of(output, {0, output.size()}, [&](std::size_t k) { return !disturbed[k]; });
    if (calm.moves.size() < fewest_calm_rows) return {};
    const double calm_move = quantile(calm.moves, calm_share);
    std::erase_if(input, [&](const Excursion& each) {
      const Behaviour seen = behaviour_of(output, aftermath(each), [](std::size_t) { return true; });
      return answers(seen, calm.range, calm_move, each.size);
    });
  }
  if (all - input.size() >= std::max(fewest_planned, input.size())) return {};
  return input;
}

}  // namespace pf::faults
