#pragma once

#include "identify/search/contender.hpp"
#include "identify/search/survey.hpp"

namespace pf::searching {

/// Finds the state-space networks for one group of outputs. Many start from the simpler models; after each round the
/// better ones go on, and each tries a few changes.
class Race {
 public:
  /// `bases` are linear models, the most promising first. `bases_lead` is false where a regression has beaten them and
  /// the block model, so that a small step beyond those shows nothing.
  Race(Trainer& trainer, const Survey& survey, std::vector<Base> bases, bool bases_lead);

  /// The first round, which may be run in parts.
  void run_starts(double work);
  void run_later_rounds(double work);

  /// The best of the networks so far.
  [[nodiscard]] Merit merit() const;
  /// Whether the block model leaves so large an error that a few starts are no reason to give up.
  [[nodiscard]] bool may_gain_much() const;
  /// Whether the simpler models are far ahead. On a long record the first round is too short to tell.
  [[nodiscard]] bool is_hopeless() const;

  /// The best networks, judged on held-out rows, best first. They stay valid as long as the race.
  std::vector<const Contender*> finalists(double work);
  /// The fits on all the rows whose consensus is the model, best first and one of each lineage. After a race that
  /// halved its lineages there are none, and the finalists are refitted instead.
  [[nodiscard]] std::vector<const Contender*> voters() const;

 private:
  /// The best of each lineage, best first.
  [[nodiscard]] std::vector<const Contender*> leaders(double Merit::* by = &Merit::rank) const;
  /// If a small network has the lowest criterion of all models: it, and those that the criterion cannot tell from it.
  [[nodiscard]] std::vector<const Contender*> small_winners() const;
  [[nodiscard]] std::vector<Step> starts() const;
  /// A node or two that see the states alone make the speed depend on the level, as in a tank. They cost so few weights
  /// that a short record can show them.
  [[nodiscard]] std::vector<Step> small_starts() const;
  [[nodiscard]] std::vector<Step> changes(const Contender& parent, std::size_t round) const;
  /// Whether so many lineages started that their consensus is better than halving them.
  [[nodiscard]] bool is_wide() const;
  /// By either of two margins.
  [[nodiscard]] bool outdoes_simpler(const Merit& merit, double by_evidence, double by_rank) const;
  [[nodiscard]] bool supported(const NetworkSize& size) const;
  /// Drops the last steps where even their fewest iterations cost far more than `work`. It keeps `least`.
  void trim(std::vector<Step>& steps, double work, std::size_t least) const;
  /// Runs as many of the steps, from the first on, as the work allows, and returns how many.
  std::size_t run(std::vector<Step> steps, double work);

  Trainer& trainer_;
  const Survey& survey_;
  std::vector<Base> bases_;
  std::optional<Base> process_;
  bool on_all_rows_;
  bool bases_lead_;
  Merit simpler_;  // the best of the bases
  std::size_t started_ = 0;
  std::deque<Contender> contenders_, validated_;
};

}  // namespace pf::searching
