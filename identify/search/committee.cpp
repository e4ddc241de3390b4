#include "identify/search/committee.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "identify/search/consensus.hpp"
#include "identify/search/plan.hpp"
#include "identify/search/plausibility.hpp"
#include "model/score.hpp"
#include "model/simulate.hpp"
#include "run/parallel.hpp"
#include "run/task_list.hpp"
#include "train/families/model_loading.hpp"
#include "train/state_space/fit_state_space.hpp"
#include "train/stretches.hpp"

namespace pf::searching {
namespace {

/// A fit on all the rows.
struct Member {
  ModelPtr model;
  Value fit;               ///< a stored StateSpaceFit
  Value settings;          ///< as flags of `train`
  double sse = infinity;   ///< of its free run on all the rows
  bool plausible = false;  ///< any may vote, but only these may be the result
};
constexpr auto fields(Tag<Member>) {
  return std::tuple{field("model", &Member::model), field("fit", &Member::fit), field("settings", &Member::settings),
                    field("sse", &Member::sse), field("plausible", &Member::plausible)};
}

const StateSpace& system_of(const Member& member) {
  return dynamic_cast<const StateSpaceModel&>(*member.model).system();
}

bool integrates(const Member& member) { return member.settings.has("integrators"); }

class Committee {
 public:
  explicit Committee(Trainer& trainer)
      : trainer_(trainer),
        folds_(trainer.folds()),
        all_(folds_.everything()),
        warmup_(std::min(all_.data.warmup, plan::settling_rows)),
        probe_(rearranged_inputs(all_.data.training, plan::probe_rows, warmup_, trainer.fresh_random())),
        expected_(simulate(trainer.simple(), probe_).outputs) {}

  /// Takes fits on all the rows as they are.
  void seat(const std::vector<const Contender*>& leaders) {
    admit(run_tasks<Member>(trainer_.run(), leaders.size(), [&](std::size_t i) {
      return member_of({trainer_.run(), all_.prepared, leaders[i]->folds.front()}, leaders[i]->coloured);
    }));
  }

  /// Refits each fold of the contenders that tie with the first.
  void seat_refitted(const std::vector<const Contender*>& leaders, double work) {
    const double allowance = plan::tie * static_cast<double>(trainer_.outputs().size());
    std::vector<const Contender*> tied;
    double iteration = 0;
    for (const Contender* leader : leaders) {
      // With one fold and many rows, the work is better spent on one model.
      if (std::ranges::count(tied, leader->lineage, &Contender::lineage) > 0 ||
          tied.size() == (folds_.levels() > 1 ? 1 : plan::most_refitted) ||
          !(leader->entrant.score() < leaders.front()->entrant.score() + allowance))
        continue;
      tied.push_back(leader);
      iteration += static_cast<double>(folds_.count()) * leader->size.iteration_work(all_.data.training.rows());
    }
    const std::size_t iterations =
        std::clamp(static_cast<std::size_t>(work / iteration), plan::least_iterations / 4,
                   folds_.cross_validated() ? plan::most_iterations : plan::most_long_iterations);
    admit(run_tasks<Member>(trainer_.run(), tied.size() * folds_.count(), [&](std::size_t task) {
      const Contender& leader = *tied[task / folds_.count()];
      return member_of(trainer_.refit(leader, task % folds_.count(), iterations), leader.coloured);
    }));
    trainer_.spend(iteration * static_cast<double>(iterations));
  }

  Finished conclude(double work) {
    // Integrators drift apart, so they have no consensus.
    const bool integrating = 2 * std::ranges::count_if(members_, integrates) >= std::ssize(members_);
    if (!integrating) std::erase_if(members_, integrates);
    const auto leader = std::ranges::find_if(members_, &Member::plausible);
    if (leader == members_.end()) return {};
    if (integrating || members_.size() == 1) return {leader->model, leader->settings};

    const std::vector<Series> runs = runs_on(probe_);
    const Experiment lesson{probe_.inputs, consensus_of(runs, plan::settling_rows)};
    // A controller refuses a model whose input acts within the sample, so the best fit decides on that.
    const bool may_be_direct = system_of(*leader).direct();
    std::vector<std::pair<double, const Member*>> nearest;
    for (std::size_t m = 0; m < members_.size(); ++m) {
      if (members_[m].plausible && (may_be_direct || !system_of(members_[m]).direct()))
        nearest.emplace_back(disagreement(runs[m], lesson.outputs, all_.data.signals), &members_[m]);
    }
    std::ranges::stable_sort(nearest, {}, [](const auto& entry) { return entry.first; });
    const Member& central = *nearest.front().second;
    const double variance = central.sse / static_cast<double>(all_.data.training.rows());
    if (nearest.front().first < plan::negligible_disagreement * variance) return {central.model, central.settings};

    std::vector<const Member*> starts;
    for (const auto& [distance, member] : std::span(nearest).first(std::min(nearest.size(), plan::students)))
      starts.push_back(member);
    std::vector<Member> candidates = students_of(starts, lesson, work);
    candidates.insert(candidates.begin(), central);
    const Dataset exam = examination();
    std::vector<double> errors;
    errors.reserve(candidates.size());
    for (const Member& candidate : candidates) {
      errors.push_back(scaled_sse(all_.data.signals, score(*candidate.model, exam, {.warmup = warmup_}).outputs));
    }
    const auto best = static_cast<std::size_t>(std::ranges::min_element(errors) - errors.begin());
    return {candidates[best].model,
            candidates[best].settings,
            {fmt::format("The model {} the consensus of {} fits that tie.",
                         best == 0 ? "is the nearest to" : "was fitted to", members_.size())}};
  }

 private:
  /// Without a model if it diverges, or strays on the rearranged inputs.
  [[nodiscard]] Member member_of(const StateSpaceFit& fit, bool coloured) const {
    if (!std::isfinite(fit.sse())) return {};
    Member member{.fit = fit.to_value(), .settings = settings_of(fit, coloured)};
    member.model = finished_model(fit, member.settings["family"].text());
    member.sse =
        scaled_sse(all_.data.signals, score(*member.model, all_.data.training, {.warmup = all_.data.warmup}).outputs);
    const bool network = member.settings.has("hidden");
    if (!std::isfinite(member.sse) ||
        (network && !integrates(member) &&
         !keeps_its_range(all_.data.signals, simulate(*member.model, probe_, warmup_).outputs, expected_)))
      return {};
    member.plausible = !network || is_plausible(*member.model, trainer_.simple());
    return member;
  }

  /// Leaves out those that fit far worse than the better ones. The rest keep their order.
  void admit(std::vector<Member> members) {
    std::erase_if(members, [](const Member& member) { return !member.model; });
    if (members.empty()) return;
    std::vector<double> errors;
    errors.reserve(members.size());
    for (const Member& member : members) errors.push_back(member.sse);
    std::ranges::sort(errors);
    const double worst = plan::worst_member * errors[errors.size() / 4];
    std::erase_if(members, [&](const Member& member) { return member.sse > worst; });
    members_ = std::move(members);
  }

  [[nodiscard]] std::vector<Series> runs_on(const Experiment& inputs) const {
    std::vector<Series> runs(members_.size());
    parallel_for(runs.size(), [&](std::size_t m) { runs[m] = simulate(*members_[m].model, inputs, warmup_).outputs; });
    return runs;
  }

  /// The plausible results of fitting these members, a little enlarged, to the consensus.
  std::vector<Member> students_of(const std::vector<const Member*>& starts, const Experiment& lesson, double work) {
    // The record itself comes first, so that its first states stay known and its own start is still learned.
    TrainingData data = all_.data;
    data.training.experiments.push_back(lesson);
    const FittingRows lessons(std::move(data), all_.longest_delay);
    double iteration = 0;
    std::vector<Growth> growths;
    for (const Member* start : starts) {
      const bool network = start->settings.has("hidden");
      growths.push_back({.hidden = network ? plan::added_nodes : 0, .state = true});
      iteration += grown(size_of(system_of(*start)), growths.back()).iteration_work(lessons.data.training.rows());
    }
    const std::size_t iterations = std::min(static_cast<std::size_t>(work / iteration), plan::most_long_iterations);
    if (iterations < plan::least_iterations / 4) return {};
    const Random random = trainer_.fresh_random();
    auto students = run_tasks<Member>(trainer_.run(), starts.size(), [&](std::size_t i) {
      StateSpaceFit fit(trainer_.run(), all_.prepared, starts[i]->fit);
      const bool coloured = fit.error_weights().criterion().coloured;
      fit.reweigh({});
      fit.move_to(lessons.prepared, true);
      Random own = random.stream(i);
      grow(fit, growths[i], own);
      improve_in_turns(fit, {}, plan::free_run_decay * plan::decay, iterations);
      fit.move_to(all_.prepared, true);
      if (coloured) fit.reweigh({.coloured = true}, true);
      return member_of(fit, coloured);
    });
    trainer_.spend(iteration * static_cast<double>(iterations));
    std::erase_if(students, [](const Member& student) { return !student.plausible; });
    return students;
  }

  /// The consensus on other inputs, in stretches that each start from a warm-up, as a model does in use.
  Dataset examination() {
    Experiment fresh = rearranged_inputs(all_.data.training, plan::probe_rows, warmup_, trainer_.fresh_random());
    fresh.outputs = consensus_of(runs_on(fresh), plan::settling_rows);
    Dataset exam = without_rows(all_.data.training);
    const std::size_t scored = plan::probe_rows / plan::stretches;
    for (std::size_t first = plan::settling_rows; first + warmup_ + scored <= plan::probe_rows; first += scored)
      exam.experiments.push_back(fresh.slice(first, first + warmup_ + scored));
    return exam;
  }

  Trainer& trainer_;
  const Folds& folds_;
  const FittingRows& all_;
  std::size_t warmup_;
  Experiment probe_;
  Series expected_;  // of the simple model
  std::vector<Member> members_;
};

}  // namespace

Finished committee_model(Trainer& trainer, const std::vector<const Contender*>& leaders, double work) {
  Committee committee(trainer);
  if (leaders.front()->entrant.errors.empty()) {
    committee.seat(leaders);
  } else {
    committee.seat_refitted(leaders, work);
  }
  return committee.conclude(work);
}

}  // namespace pf::searching
