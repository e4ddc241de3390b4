#include "identify/search/ladder.hpp"

#include <algorithm>
#include <cmath>

#include "identify/search/committee.hpp"
#include "identify/search/plan.hpp"
#include "identify/search/plausibility.hpp"
#include "identify/search/race.hpp"
#include "identify/search/result.hpp"

namespace pf::searching {
namespace {

std::vector<Circumstances> circumstances_of(const Survey& survey) {
  std::vector<Circumstances> all;
  all.reserve(survey.outputs.size());
  for (const OutputSurvey& output : survey.outputs)
    all.push_back({output.shows_misfit(), survey.feedback, output.block_misfits()});
  return all;
}

bool is_unstable(const Model& arx) { return regression_radius(arx) > 1; }

}  // namespace

Ladder::Group::Group(const Ladder& ladder, const std::vector<std::size_t>& outputs, Random random, Progress& progress)
    : folds(of_outputs(ladder.data_, outputs), ladder.options_.validation_fraction, ladder.survey_.longest_delay()),
      trainer(ladder.run_, folds, outputs, ladder.survey_, ladder.robust_, random, progress) {}

Ladder::Ladder(const Run& run, const TrainingData& data, const Survey& survey, const IdentifyOptions& options)
    : run_(run),
      data_(data),
      survey_(survey),
      options_(options),
      robust_(options.bad_rows == BadRows::drop),
      budget_(work_budget(options, data.training)),
      random_(options.seed),
      progress_(run, "searching", budget_),
      folds_(data, options.validation_fraction, survey.longest_delay()),
      surveyed_(enter_survey(run, folds_, survey, robust_)),
      standings_(surveyed_.process, circumstances_of(survey), data.knowledge) {}

void Ladder::make_groups(const std::vector<bool>& doubted) {
  // Outputs of one plant often share their states, and then a joint model learns them from all. Or they do not, and
  // each is better off alone.
  std::vector<std::size_t> misfits, nonlinear;
  for (std::size_t output = 0; output < survey_.outputs.size(); ++output) {
    if (!doubted[output] && !survey_.outputs[output].shows_misfit() && options_.effort != Effort::thorough) continue;
    misfits.push_back(output);
    if (is_nonlinear(output)) nonlinear.push_back(output);
    groups_.emplace_back(*this, std::vector{output}, random_.stream(groups_.size()), progress_);
  }
  if (misfits.size() > 1) groups_.emplace_back(*this, misfits, random_.stream(groups_.size()), progress_);
  if (nonlinear.size() > 1 && nonlinear != misfits)
    groups_.emplace_back(*this, nonlinear, random_.stream(groups_.size()), progress_);
}

std::vector<Entrant> Ladder::entrants_of(Group& group, const std::vector<const Contender*>& leaders, double work) {
  std::vector<Entrant> entrants;
  for (auto leader = leaders.begin(); leader != leaders.end(); ++leader) {
    entrants.emplace_back((*leader)->entrant).finish = [&group, work, tied = std::vector(leader, leaders.end())] {
      return committee_model(group.trainer, tied, work);
    };
  }
  return entrants;
}

bool Ladder::climb_to_linear() {
  auto entrants = enter_listed(run_, folds_, listed_linear_models(folds_, survey_, robust_), random_);
  const auto observers =
      std::ranges::stable_partition(entrants, [](const Entrant& entrant) { return std::isfinite(entrant.score()); });
  const std::vector<Entrant> in_observer_form(observers.begin(), observers.end());
  entrants.erase(observers.begin(), observers.end());
  if (standings_.challenge_as_a_whole(in_observer_form, is_unstable)) {
    standings_.record(std::move(entrants));
    return false;
  }
  std::vector<bool> doubted(survey_.outputs.size());
  for (const Entrant& entrant : entrants) {
    for (std::size_t i = 0; i < doubted.size(); ++i)
      doubted[i] = doubted[i] || entrant.errors[i].score() < surveyed_.process.errors[i].score() - plan::doubt;
  }
  if (surveyed_.free_run) entrants.push_back(*surveyed_.free_run);
  make_groups(doubted);
  for (Group& group : groups_) {
    const double work = plan::linear_share * budget_ / static_cast<double>(groups_.size());
    group.linear = linear_state_space(group.trainer, survey_, work);
    std::vector<const Contender*> leaders;
    for (const Contender& contender : group.linear.contenders) leaders.push_back(&contender);
    std::ranges::stable_sort(leaders, {}, [](const Contender* contender) { return contender->entrant.score(); });
    std::ranges::move(entrants_of(group, leaders, work * plan::committee_share), std::back_inserter(entrants));
  }
  standings_.challenge(std::move(entrants));
  standings_.prefer_one_model();
  return true;
}

bool Ladder::is_nonlinear(std::size_t output) const {
  return survey_.outputs[output].shows_nonlinearity() || options_.effort == Effort::thorough;
}

void Ladder::climb_to_networks() {
  struct Field {
    Group& group;
    Race race;
    double outputs;
  };
  std::deque<Field> fields;
  double outputs = 0;
  for (Group& group : groups_) {
    if (!std::ranges::all_of(group.trainer.outputs(), [&](std::size_t output) { return is_nonlinear(output); }))
      continue;
    const bool bases_lead = std::ranges::all_of(
        group.trainer.outputs(), [&](std::size_t output) { return standings_.champion(output).flattered; });
    outputs += fields
                   .emplace_back(group, Race(group.trainer, survey_, group.linear.bases, bases_lead),
                                 group.trainer.outputs().size())
                   .outputs;
  }
  if (fields.empty()) return;
  tried_networks_ = true;
  const bool is_short = folds_.cross_validated();
  const double work =
      (1 - plan::linear_share - plan::committee_share - (is_short ? plan::finalists_share : 0)) * budget_;
  const double first_share = is_short ? plan::first_round_share : plan::first_round_share / 2;
  // A few starts show whether the rest are worth their time.
  const bool scouts = is_short && std::ranges::none_of(fields, [](auto& field) { return field.race.may_gain_much(); });
  const double scouting = scouts ? plan::scouting_share : 1;
  for (Field& field : fields) field.race.run_starts(scouting * first_share * work * field.outputs / outputs);

  // A joint model comes last. It goes on in place of the separate ones if it is better than they are together.
  double separate = 0;
  for (const Field& field : fields) separate += field.outputs == 1 ? field.race.merit().rank : 0;
  const bool joint = fields.back().outputs > 1 && fields.back().race.merit().rank < separate;
  std::vector<Field*> going;
  outputs = 0;
  for (Field& field : fields) {
    if ((field.outputs > 1) != joint || field.race.is_hopeless()) continue;
    going.push_back(&field);
    outputs += field.outputs;
  }
  std::vector<Entrant> entrants;
  for (Field* field : going) {
    const double share = field->outputs / outputs;
    if (scouts) field->race.run_starts((1 - scouting) * first_share * work * share);
    field->race.run_later_rounds((1 - first_share) * work * share);
    const auto finalists = field->race.finalists(plan::finalists_share * budget_ * share);
    const double final_work = plan::committee_share * budget_ * share;
    if (field->race.voters().empty()) {
      std::ranges::move(entrants_of(field->group, finalists, final_work), std::back_inserter(entrants));
      continue;
    }
    // The finalists only show whether networks are better. Whichever does, the model is that of all the voters.
    const auto result = std::make_shared<std::optional<Finished>>();
    for (const Contender* finalist : finalists) {
      entrants.emplace_back(finalist->entrant).finish = [field, final_work, result] {
        if (!*result) *result = committee_model(field->group.trainer, field->race.voters(), final_work);
        return **result;
      };
    }
  }
  standings_.challenge(std::move(entrants));
}

void Ladder::try_listed_networks() {
  const ModelInfo& signals = data_.signals;
  const auto delays = survey_.every_delay(all_outputs(signals));
  const auto settings = [&](const char* family, std::size_t nodes) {
    return Value::table({{"family", family}, {"hidden", nodes}, {"delay", delay_setting(delays, signals)}});
  };
  const ModelPtr simple = standings_.finished(standings_.entrants().front()).model;
  const auto plausible = [&](const Model& model) { return is_plausible(model, *simple); };
  std::vector<Listed> listed;
  if (tried_networks_ && signals.outputs.size() >= plan::many_outputs) {
    for (const auto& [lags, nodes] : plan::one_step_networks) {
      Value narx = settings("narx", nodes).set("output_lags", lags).set("input_lags", lags).set("bypass", true);
      listed.push_back({narx.set("weight_decay", plan::one_step_decay), {}, plan::most_iterations});
    }
  }
  if (options_.effort == Effort::thorough) {
    for (const char* family : {"lstm", "gru"})
      listed.push_back({settings(family, plan::gated_units), {}, plan::gated_iterations});
  }
  standings_.challenge_as_a_whole(enter_listed(run_, folds_, listed, random_), plausible);
}

void Ladder::climb() {
  if (!run_.stop_requested() && !climb_to_linear()) return;
  if (surveyed_.block) standings_.challenge({*surveyed_.block});
  if (!run_.stop_requested()) climb_to_networks();
  if (!run_.stop_requested()) try_listed_networks();
}

}  // namespace pf::searching
