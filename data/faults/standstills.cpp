#include "data/faults/repeats.hpp"

namespace pf::faults {
namespace {

/// A shorter plateau does little harm, and a longer one is worth a remark even at a limit.
constexpr std::size_t shortest_plateau = 5;
constexpr std::size_t long_plateau = 20;
/// So many plateaus on each side show how the signal behaves when it is alive.
constexpr std::size_t side_plateaus = 12;
/// White noise turns in two rows of three. A smooth signal that turns this often on a side is rare.
constexpr std::size_t noisy_turns = 3;
/// Rounding makes the slope of a smooth signal waver, but by less than this share.
constexpr double least_roughness = 0.02;
/// A chance this small in each row gives a false alarm in one of a hundred records of a million rows.
constexpr double negligible_chance = 1e-8;
/// A sensor that thaws catches up by more than this many of the moves around.
constexpr double thaw_moves = 4;
/// A sensor that repeats one value in this many, or more, is coarse enough to rest by itself.
constexpr std::size_t plateaus_per_rest = 10;
/// A signal without noise settles by ever smaller moves. Below this share of the usual one it has settled.
constexpr double settled_share = 1e-3;

/// How often a sequence turns from rising to falling, or back. Moves up to `tolerance` do not count.
std::size_t turns_in(const std::vector<double>& values, double tolerance = 0) {
  std::size_t turns = 0;
  double last = 0;
  for (std::size_t i = 1; i < values.size(); ++i) {
    const double move = values[i] - values[i - 1];
    if (std::abs(move) <= tolerance) continue;
    turns += move * last < 0 ? 1 : 0;
    last = move;
  }
  return turns;
}

/// The signal next to a plateau.
struct Side {
  Side(Plateaus plateaus, const Trace& trace)
      : move(median_move(plateaus)), known(plateaus.size() > side_plateaus / 2) {
    if (!known) return;
    std::vector<double> values;
    std::vector<double> slopes;
    std::size_t single = 0;
    std::size_t rows = 0;
    for (const Plateau& plateau : plateaus) {
      if (!values.empty()) slopes.push_back(plateau.value - values.back());
      values.push_back(plateau.value);
      single += plateau.count == 1 ? 1 : 0;
      rows += plateau.count;
    }
    repeats = 1 - static_cast<double>(plateaus.size()) / static_cast<double>(rows);
    lively = 4 * single >= 3 * plateaus.size();
    noisy = turns_in(values) >= noisy_turns;
    rough = noisy || turns_in(slopes, std::max(trace.finest_move(), least_roughness * move)) > noisy_turns;
  }

  double move;
  bool known;
  double repeats = 0;   ///< the share of the rows that repeat the one before
  bool lively = false;  ///< three values in four are not repeated
  bool noisy = false;
  bool rough = false;  ///< noisy, at least about a slope
};

class Standstill {
 public:
  Standstill(const Trace& trace, Plateaus all, std::size_t index, const std::vector<InputMoves>& inputs)
      : trace_(trace),
        all_(all),
        index_(index),
        plateau_(all[index]),
        inputs_(inputs),
        before_(before(all, index, side_plateaus), trace),
        after_(after(all, index, side_plateaus), trace) {}

  [[nodiscard]] bool frozen() const { return ends_in_thaw() || (!at_extreme() && silences_noise()); }

  [[nodiscard]] bool at_limit() const {
    return at_extreme() && plateau_.count >= long_plateau && before_.lively && !settled() && !inputs_stop_too();
  }

 private:
  [[nodiscard]] bool at_extreme() const {
    return plateau_.value == trace_.range.low || plateau_.value == trace_.range.high;
  }

  [[nodiscard]] bool seldom_rests() const { return trace_.repeated * plateaus_per_rest < trace_.plateaus; }

  /// Whether the signal crept up to the plateau, with a last move as small as it can make.
  [[nodiscard]] bool settled() const {
    const double least = std::max(trace_.finest_move(), settled_share * trace_.usual_move);
    return index_ >= 2 && move_into(all_, index_) <= least && !before_.noisy;
  }

  /// Whether an input that moved in most rows came to rest with the signal, which then needs no other reason.
  [[nodiscard]] bool inputs_stop_too() const {
    const auto [begin, end] = plateau_.rows;
    const std::size_t wait = std::min(short_lag, plateau_.rows.size() / 2);
    return std::ranges::any_of(inputs_, [&](const InputMoves& input) {
      return 2 * count_within(input.changes, {begin - std::min(begin, longest_lag), begin}) > side_plateaus &&
             count_within(input.changes, {begin + 1, end - wait}) == 0;
    });
  }

  [[nodiscard]] bool ends_after_input_step() const {
    const std::size_t end = plateau_.rows.end;
    return std::ranges::any_of(inputs_, [&](const InputMoves& input) {
      return count_within(input.steps, {end - std::min(end, short_lag), end + 1}) > 0;
    });
  }

  /// The signal would not give the same value so often, to judge by its resolution and by its other repeats.
  [[nodiscard]] bool improbable(const Side& side) const {
    const double elsewhere = static_cast<double>(trace_.repeated - 1) / static_cast<double>(trace_.plateaus);
    const double chance = std::max({trace_.resolution / (2 * side.move), elsewhere, before_.repeats, after_.repeats});
    return std::pow(chance, static_cast<double>(plateau_.count - 1)) < negligible_chance;
  }

  [[nodiscard]] bool silences_noise() const {
    const bool resumes = !after_.known || after_.lively;
    const bool noisy = before_.rough || after_.noisy;
    if (!before_.lively || (!seldom_rests() && move_into(all_, index_) <= trace_.finest_move())) return false;
    return resumes && noisy && !settled() && before_.move > trace_.finest_move() && improbable(before_) &&
           !inputs_stop_too();
  }

  /// The signal jumps at the end, and then goes on as slowly as before.
  [[nodiscard]] bool ends_in_thaw() const {
    if (!after_.known || settled()) return false;
    const double next = std::min(move_into(all_, index_ + 2), thaw_moves * trace_.usual_move);
    if (move_into(all_, index_ + 1) <= thaw_moves * std::max({before_.move, after_.move, next})) return false;
    if (!improbable(before_.known ? before_ : after_)) return false;
    if (!before_.known) return after_.noisy && after_.lively && plateau_.count >= long_plateau && !at_extreme();
    if (before_.lively && seldom_rests() && !at_extreme() && before_.move > trace_.finest_move()) return true;
    // A fast plant jumps too when it leaves a limit or a rest, but only after a step of an input.
    return (before_.noisy || before_.lively) && plateau_.count >= long_plateau && !ends_after_input_step();
  }

  const Trace& trace_;
  Plateaus all_;
  std::size_t index_;
  const Plateau& plateau_;
  const std::vector<InputMoves>& inputs_;
  Side before_;
  Side after_;
};

}  // namespace

Standstills find_standstills(const Trace& trace, const std::vector<InputMoves>& inputs) {
  Standstills found;
  for (const Plateaus all : trace.experiments) {
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (all[i].count < shortest_plateau) continue;
      const Standstill standstill(trace, all, i, inputs);
      if (standstill.frozen()) {
        found.frozen.push_back(all[i].rows);
      } else if (standstill.at_limit()) {
        found.at_limit.push_back(all[i].rows);
      }
    }
  }
  return found;
}

}  // namespace pf::faults
