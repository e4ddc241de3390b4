#pragma once

#include <deque>
#include <map>

#include "identify/search/entrant.hpp"

namespace pf::searching {

/// The entrants so far, and the champion of each output.
class Standings {
 public:
  /// The first entrant has all the outputs, and is their champion. `circumstances` are those of each output.
  Standings(Entrant first, std::vector<Circumstances> circumstances, const Knowledge& knowledge);

  /// For each output, the best of these takes over if it has a usable fit on all the rows, and is better beyond noise.
  /// A lower score is enough for one that has evidence already.
  void challenge(std::vector<Entrant> challengers);
  /// The same for models that cannot be merged with others, and so take over all the outputs or none.
  /// `acceptable` is asked of the fit on all the rows.
  bool challenge_as_a_whole(std::vector<Entrant> challengers, const std::function<bool(const Model&)>& acceptable);
  /// Where the first entrant has lost half of the outputs or more, the best single model of all takes over, unless the
  /// champions together beat it. The best of many for each output is partly luck, and one model shares its states.
  void prefer_one_model();
  /// For the leaderboard alone.
  void record(std::vector<Entrant> others);

  [[nodiscard]] const std::deque<Entrant>& entrants() const { return entrants_; }
  [[nodiscard]] const Entrant& champion(std::size_t output) const { return *champions_[output]; }
  [[nodiscard]] std::size_t output_count() const { return champions_.size(); }

  /// An entrant's fit on all the rows, which is made once. The entrant takes on its settings.
  const Finished& finished(const Entrant& entrant);

 private:
  std::vector<const Entrant*> add(std::vector<Entrant> entrants);

  std::deque<Entrant> entrants_;
  std::vector<const Entrant*> champions_;
  std::vector<Circumstances> circumstances_;
  const Knowledge& knowledge_;
  std::map<const Entrant*, Finished> finished_;
};

}  // namespace pf::searching
