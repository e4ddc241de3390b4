#include "identify/search/committee.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "identify/search/plan.hpp"
#include "identify/search/plausibility.hpp"
#include "model/merge.hpp"
#include "model/score.hpp"
#include "model/simulate.hpp"
#include "run/task_list.hpp"
#include "train/families/model_loading.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf::searching {
namespace {

/// The members are compared on this many rows of inputs, in pieces of the record of this share of it.
constexpr std::size_t probe_rows = 3000;
constexpr std::size_t pieces_a_record = 12;

struct Member {
  ModelPtr model;
  double sse = infinity;  ///< on all the rows, by its own criterion
};
constexpr auto fields(Tag<Member>) { return std::tuple{field("model", &Member::model), field("sse", &Member::sse)}; }

const StateSpace& system_of(const Member& member) {
  return dynamic_cast<const StateSpaceModel&>(*member.model).system();
}

double sse_on_all_rows(const Model& model, const Folds& folds) {
  const TrainingData& all = folds.everything().data;
  return scaled_sse(all.signals, score(model, all.training, {.warmup = all.warmup}).outputs);
}

/// Pieces of the recorded inputs in random order, half of them backwards: like the record, yet new.
Experiment probe(const Dataset& data, Random random) {
  Experiment probe{Series(probe_rows, data.inputs.size()), Series(probe_rows, data.outputs.size(), missing)};
  for (std::size_t row = 0; row < probe_rows;) {
    const Series& source = data.experiments[random.below(data.experiments.size())].inputs;
    const std::size_t length = std::min({data.rows() / pieces_a_record, source.rows(), probe_rows - row});
    const std::size_t first = random.below(source.rows() - length + 1);
    const bool backwards = random.uniform() < 0.5;
    for (std::size_t k = 0; k < length; ++k)
      std::ranges::copy(source.row(first + (backwards ? length - 1 - k : k)), probe.inputs.row(row++).begin());
  }
  return probe;
}

/// The members whose mean is nearest to the trimmed mean of all, chosen one at a time (Caruana et al. 2004).
std::vector<std::size_t> representatives(const std::vector<Member>& members, const Experiment& inputs,
                                         double variance) {
  const ModelInfo& info = members.front().model->info();
  std::vector<Vector> responses;
  for (const Member& member : members) {
    Series outputs = simulate(*member.model, inputs).outputs;
    for (std::size_t cell = 0; cell < outputs.cells().size(); ++cell) {
      double& value = outputs.cells()[cell];
      value = std::isnan(value) ? infinity : info.outputs[cell % outputs.width()].scaled(value);
    }
    responses.emplace_back(as_vector(outputs.cells()));
  }
  Vector consensus(responses.front().size());
  std::vector<double> votes(members.size());
  for (Index cell = 0; cell < consensus.size(); ++cell) {
    std::ranges::transform(responses, votes.begin(), [&](const Vector& response) { return response[cell]; });
    std::ranges::sort(votes);
    const auto middle = std::span(votes).subspan((votes.size() + 1) / 4, votes.size() - (votes.size() + 1) / 4 * 2);
    consensus[cell] = std::reduce(middle.begin(), middle.end()) / static_cast<double>(middle.size());
  }

  std::vector<std::size_t> chosen, best{0};
  Vector sum = Vector::Zero(consensus.size());
  double nearest = infinity;
  const double near_enough = plan::negligible_disagreement * variance * static_cast<double>(consensus.size());
  for (std::size_t states = 0; chosen.size() < plan::most_members && nearest > near_enough;) {
    std::pair<double, std::size_t> next{infinity, 0};
    for (std::size_t m = 0; m < members.size(); ++m) {
      const bool fits = chosen.empty() || states + system_of(members[m]).order() <= plan::most_merged_states;
      const double distance = ((sum + responses[m]) / static_cast<double>(chosen.size() + 1) - consensus).squaredNorm();
      if (fits && std::ranges::count(chosen, m) == 0 && distance < next.first) next = {distance, m};
    }
    if (next.first == infinity) break;
    chosen.push_back(next.second);
    sum += responses[next.second];
    states += system_of(members[next.second]).order();
    if (next.first < nearest) best = chosen;
    nearest = std::min(nearest, next.first);
  }
  return best;
}

std::vector<Member> refit_members(Trainer& trainer, const std::vector<const Contender*>& leaders, double work) {
  const Folds& folds = trainer.folds();
  const TrainingData& all = folds.everything().data;
  double iteration = 0;
  for (const Contender* leader : leaders)
    iteration += static_cast<double>(folds.count()) * leader->size.iteration_work(all.training.rows());
  const std::size_t iterations =
      std::clamp(static_cast<std::size_t>(work / iteration), plan::least_iterations / 4,
                 folds.cross_validated() ? plan::most_iterations : plan::most_long_iterations);
  auto members = run_tasks<Member>(trainer.run(), leaders.size() * folds.count(), [&](std::size_t task) {
    const Contender& leader = *leaders[task / folds.count()];
    const StateSpaceFit fit = trainer.refit(leader, task % folds.count(), iterations);
    if (!std::isfinite(fit.sse())) return Member{};
    const ModelPtr model = finished_model(fit, leader.entrant.settings["family"].text());
    const double sse = sse_on_all_rows(*model, folds);
    const bool linear = leader.size.hidden + leader.size.output_hidden == 0;
    const bool plausible = linear || is_plausible(*model, trainer.simple());
    if (!std::isfinite(sse) || !plausible) return Member{};
    return Member{model, sse};
  });
  trainer.spend(iteration * static_cast<double>(iterations));
  std::erase_if(members, [](const Member& member) { return !member.model; });
  return members;
}

}  // namespace

ModelPtr committee_model(Trainer& trainer, const std::vector<const Contender*>& leaders, double work, Names& notes) {
  const Folds& folds = trainer.folds();
  const double allowance = plan::tie * static_cast<double>(trainer.outputs().size());
  std::vector<const Contender*> tied;
  for (const Contender* leader : leaders) {
    if (std::ranges::count(tied, leader->lineage, &Contender::lineage) > 0) continue;
    // With one fold and many rows, the work is better spent on one model.
    if (tied.size() < (folds.levels() > 1 ? 1 : plan::most_lineages) &&
        leader->entrant.score() < leaders.front()->entrant.score() + allowance)
      tied.push_back(leader);
  }
  std::vector<Member> members = refit_members(trainer, tied, work);
  const Experiment inputs = probe(folds.everything().data.training, trainer.fresh_random());
  std::erase_if(members, [&](const Member& member) {
    const StateSpace& system = system_of(member);
    return member.model->info().family != "linear" && count_integrators(system) == 0 &&
           !keeps_its_range(*member.model, trainer.simple(), inputs);
  });
  if (members.empty()) return nullptr;
  // One member whose input acts within the sample would make a controller refuse the mean of all.
  if (!system_of(members.front()).direct())
    std::erase_if(members, [](const Member& member) { return system_of(member).direct(); });
  std::ranges::stable_sort(members, {}, &Member::sse);
  const double typical = members[members.size() / 4].sse;
  // Where the held-out errors are far larger than those of the fit, a closer fit is no sign of a better model.
  const double worst =
      std::max(plan::worst_member * typical, leaders.front()->entrant.free_run_sse() / plan::worst_member);
  std::erase_if(members, [&](const Member& member) { return member.sse > worst; });
  // Integrators drift apart, so their mean has states that no measurement tells.
  if (std::ranges::any_of(members, [](const Member& member) { return count_integrators(system_of(member)) > 0; }))
    return members.front().model;

  const auto chosen = representatives(members, inputs, typical / folds.everything().prepared.measurements);
  if (chosen.size() == 1) return members[chosen.front()].model;
  std::vector<MergedPart> parts;
  for (const std::size_t m : chosen) {
    MergedPart& part = parts.emplace_back(system_of(members[m]));
    for (std::size_t i = 0; i < trainer.outputs().size(); ++i)
      part.shares.push_back({i, 1 / static_cast<double>(chosen.size())});
  }
  // Whitening the joint state tells a warm-up that the members move together.
  StateSpaceFit mean = adopt(trainer.run(), folds.everything().prepared, merge(parts, trainer.outputs().size()));
  mean.move_to(folds.everything().prepared);  // Its first states are found anew with that knowledge.
  if (leaders.front()->coloured) mean.reweigh({.coloured = true});
  ModelPtr model = finished_model(mean, members.front().model->info().family);
  // The mean of runs is no worse than the worst of them, so a worse one has states that a warm-up cannot find.
  if (!(sse_on_all_rows(*model, folds) <= worst)) return members[chosen.front()].model;
  notes.push_back(
      fmt::format("The model is the mean of {} fits, chosen from {} that tie.", chosen.size(), members.size()));
  return model;
}

}  // namespace pf::searching
