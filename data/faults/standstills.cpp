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
/// A chance this small in each row gives a false alarm in one of a hundred records of a million rows.
constexpr double negligible_chance = 1e-8;
/// A sensor that thaws catches up by more than this many of the moves around.
constexpr double thaw_moves = 4;
/// A signal without noise settles by ever smaller moves. Below this share of the usual one it has settled.
constexpr double settled_share = 1e-3;

/// The signal next to a plateau.
struct Side {
  explicit Side(Plateaus plateaus) : move(median_move(plateaus)), known(plateaus.size() > side_plateaus / 2) {
    std::size_t single = 0;
    std::size_t turns = 0;
    for (std::size_t i = 0; i < plateaus.size(); ++i) {
      single += plateaus[i].count == 1 ? 1 : 0;
      if (i < 2) continue;
      const double middle = plateaus[i - 1].value;
      turns += (middle > plateaus[i - 2].value) == (middle > plateaus[i].value) ? 1 : 0;
    }
    lively = known && 4 * single >= 3 * plateaus.size();
    noisy = known && turns >= noisy_turns;
  }

  double move;
  bool known;
  bool lively = false;  ///< three values in four are not repeated
  bool noisy = false;
};

class Standstill {
 public:
  Standstill(const Trace& trace, Plateaus all, std::size_t index, const std::vector<InputMoves>& inputs)
      : trace_(trace),
        all_(all),
        index_(index),
        plateau_(all[index]),
        inputs_(inputs),
        before_(before(all, index, side_plateaus)),
        after_(after(all, index, side_plateaus)) {}

  [[nodiscard]] bool frozen() const { return ends_in_thaw() || (!at_extreme() && silences_noise()); }

  [[nodiscard]] bool at_limit() const {
    return at_extreme() && plateau_.count >= long_plateau && before_.lively && !settled() && !inputs_stop_too();
  }

 private:
  [[nodiscard]] bool at_extreme() const {
    return plateau_.value == trace_.range.low || plateau_.value == trace_.range.high;
  }

  /// Whether the signal crept up to the plateau, with a last move as small as it can make.
  [[nodiscard]] bool settled() const {
    const double least = std::max(1.5 * trace_.resolution, settled_share * trace_.usual_move);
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

  /// Noise of this size, at this resolution, would not give the same value so often.
  [[nodiscard]] bool improbable(double move) const {
    return std::pow(trace_.resolution / (2 * move), static_cast<double>(plateau_.count - 1)) < negligible_chance;
  }

  [[nodiscard]] bool silences_noise() const {
    const bool resumes = !after_.known || after_.lively;
    const bool noisy = before_.noisy || (after_.noisy && !settled());
    return before_.lively && resumes && noisy && before_.move > 1.5 * trace_.resolution && improbable(before_.move) &&
           !inputs_stop_too();
  }

  /// The signal jumps at the end, and then goes on as slowly as before.
  [[nodiscard]] bool ends_in_thaw() const {
    if (!after_.known) return false;
    const double next = std::min(move_into(all_, index_ + 2), thaw_moves * trace_.usual_move);
    if (move_into(all_, index_ + 1) <= thaw_moves * std::max({before_.move, after_.move, next})) return false;
    if (before_.lively && !settled() && !at_extreme()) return improbable(before_.move);
    // A fast plant jumps too when it leaves a limit or a rest, but only after a step of an input.
    const bool alive = before_.known ? before_.noisy || (before_.lively && !settled()) : after_.noisy && after_.lively;
    return alive && plateau_.count >= long_plateau && !ends_after_input_step();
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
