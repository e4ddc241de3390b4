#pragma once

#include "identify/identify_options.hpp"
#include "identify/search/linear_rung.hpp"
#include "identify/search/standings.hpp"

namespace pf::searching {

/// Climbs from simple models to flexible ones: process, linear, block, neural. Each output goes up only on evidence.
class Ladder {
 public:
  Ladder(const Run& run, const TrainingData& data, const Survey& survey, const IdentifyOptions& options);

  void climb();

  [[nodiscard]] Standings& standings() { return standings_; }
  [[nodiscard]] const Folds& folds() const { return folds_; }
  [[nodiscard]] bool tried_networks() const { return tried_networks_; }

 private:
  /// Outputs that share the states of a model.
  struct Group {
    Group(const Ladder& ladder, const std::vector<std::size_t>& outputs, Random random, Progress& progress);

    Folds folds;
    Trainer trainer;
    LinearStateSpace linear;
  };

  /// For the outputs that show misfit or are `doubted`.
  void make_groups(const std::vector<bool>& doubted);
  /// False if the plant is unstable, which leaves no free run for the higher rungs to fit.
  bool climb_to_linear();
  [[nodiscard]] bool is_nonlinear(std::size_t output) const;
  void climb_to_networks();
  void try_listed_networks();
  /// The contenders as entrants. Each is finished together with those after it that tie with it.
  std::vector<Entrant> entrants_of(Group& group, const std::vector<const Contender*>& leaders, double work);

  const Run& run_;
  const TrainingData& data_;
  const Survey& survey_;
  const IdentifyOptions& options_;
  bool robust_;
  double budget_;
  Random random_;
  Progress progress_;
  Folds folds_;
  SurveyEntrants surveyed_;
  Standings standings_;
  std::deque<Group> groups_;
  bool tried_networks_ = false;
};

}  // namespace pf::searching
