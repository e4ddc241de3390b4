#include "identify/search/race.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "identify/search/plan.hpp"
#include "train/process/fit_process.hpp"

namespace pf::searching {
namespace {

Merit best_of(const Merit& a, const Merit& b) { return {std::fmin(a.evidence, b.evidence), std::fmin(a.rank, b.rank)}; }

}  // namespace

Race::Race(Trainer& trainer, const Survey& survey, std::vector<Base> bases, bool bases_lead)
    : trainer_(trainer),
      survey_(survey),
      bases_(std::move(bases)),
      on_all_rows_(trainer.folds().cross_validated()),
      bases_lead_(bases_lead) {
  bases_.resize(std::min(bases_.size(), plan::most_linear_bases));
  const FittingRows& rows = trainer.folds().scouting();
  std::vector<FittedOutput> outputs;
  std::vector<Residuals> residuals;
  for (const std::size_t output : trainer.outputs()) {
    outputs.push_back(survey.outputs[output].block_output);
    residuals.push_back(survey.outputs[output].residuals);
  }
  const ModelPtr block = process_model(rows.data.signals, outputs, true);
  if (on_all_rows_) {
    simpler_ = trainer.merit_of(*block, residuals);
    for (const Base& base : bases_) {
      simpler_ =
          best_of(simpler_, trainer.merit_of({trainer.run(), rows.prepared, base.stored}, base.size.free_weights()));
    }
  }
  // These already have the dead times, and the block model the curves. One of many pairs has too many weights.
  const auto base_from = [&](const Model& model) -> std::optional<Base> {
    const StateSpace& system = dynamic_cast<const ProcessModel&>(model).system();
    if (system.taps.empty() || !supported(size_of(system))) return std::nullopt;
    const StateSpaceFit fit = adopt(trainer.run(), rows.prepared, system);
    return std::isfinite(fit.sse()) ? std::optional(base_of(fit)) : std::nullopt;
  };
  if (auto base = base_from(*block)) bases_.insert(bases_.begin() + (bases_.empty() ? 0 : 1), std::move(*base));
  if (on_all_rows_) process_ = base_from(trainer.simple());
}

bool Race::supported(const NetworkSize& size) const {
  return size.weights() < plan::most_weights &&
         plan::measurements_a_network_weight * static_cast<double>(size.weights()) <
             trainer_.folds().scouting().prepared.measurements;
}

std::vector<Step> Race::small_starts() const {
  std::vector<Step> steps;
  for (std::size_t nodes = 1; nodes <= plan::small_nodes; ++nodes) {
    const Growth growth{.hidden = nodes, .linear_inputs = true};
    for (const Base* base : {process_ ? &*process_ : nullptr, bases_.empty() ? nullptr : &bases_.front()}) {
      if (base == nullptr || !supported(grown(base->size, growth))) continue;
      steps.push_back(
          {.base = base, .size = grown(base->size, growth), .growth = growth, .coloured = trainer_.coloured()});
    }
  }
  return steps;
}

std::vector<Step> Race::starts() const {
  const ModelInfo& signals = trainer_.folds().everything().data.signals;
  const std::size_t outputs = signals.outputs.size();
  const auto delays = survey_.every_delay(trainer_.outputs());

  // Every base gets the most general shape before any gets a second, so that a small budget still tries them all.
  std::vector<Step> steps;
  for (std::size_t turn = 0; turn < plan::most_starts && steps.size() < plan::most_starts; ++turn) {
    const auto [hidden, output_hidden] = plan::shapes[turn % plan::shapes.size()];
    Growth growth{.hidden = hidden,
                  .output_hidden = output_hidden,
                  .steepness = turn / plan::shapes.size() % 2 == 1 ? plan::steep : 1};
    for (std::size_t b = 0; b < bases_.size(); ++b) {
      growth.linear_inputs = ((b + turn) % 3 == 1) != trainer_.two_levels();
      const bool coloured = trainer_.coloured() && (survey_.feedback || (b + turn) % 2 == 1);
      steps.push_back(
          {.base = &bases_[b], .size = grown(bases_[b].size, growth), .growth = growth, .coloured = coloured});
    }
    // A network on past outputs starts from a one-step fit, which finds other minima than a linear start does.
    const std::size_t lags = 2 + turn % 3;
    const std::size_t nodes = plan::shapes.front().first;
    steps.push_back({.recurrent = Value::table({{"family", "recurrent"},
                                                {"hidden", nodes},
                                                {"output_lags", lags},
                                                {"input_lags", lags},
                                                {"delay", delay_setting(delays, signals)},
                                                {"bypass", true}}),
                     .size = {lags * outputs, lags * delays.size(), outputs, nodes * outputs},
                     .coloured = trainer_.coloured() && survey_.feedback});
    std::erase_if(steps, [&](const Step& step) { return !supported(step.size); });
  }
  return steps;
}

std::vector<Step> Race::changes(const Contender& parent, std::size_t round) const {
  const Step same{.parent = &parent, .size = parent.size, .coloured = parent.coloured};
  const auto with = [&](const Growth& growth) {
    Step step = same;
    step.size = grown(parent.size, step.growth = growth);
    return step;
  };
  const double steepness = round % 2 == 0 ? 1 : plan::steep;
  const std::size_t hidden = parent.size.hidden > 0 ? plan::added_nodes : 0;
  const std::size_t output_hidden = parent.size.output_hidden > 0 ? plan::added_nodes : 0;
  const Step nodes = with(
      {.hidden = hidden, .output_hidden = round % 2 == 1 || hidden == 0 ? output_hidden : 0, .steepness = steepness});
  const Step state = with({.state = true});
  std::vector<Step> steps = round % 2 == 0 ? std::vector{nodes, state} : std::vector{state, nodes};
  if (on_all_rows_ && !parent.entrant.converged) steps.insert(steps.begin() + 1, same);
  if (trainer_.coloured() && round < 2) {
    Step other_criterion = same;
    other_criterion.coloured = !parent.coloured;
    steps.insert(parent.coloured && !on_all_rows_ ? steps.begin() : steps.begin() + 1, other_criterion);
  }
  std::erase_if(steps, [&](const Step& step) { return !supported(step.size); });
  if (steps.empty()) steps.push_back(same);
  return steps;
}

void Race::trim(std::vector<Step>& steps, double work, std::size_t least) const {
  double planned = 0;
  std::size_t count = 0;
  for (; count < steps.size(); ++count) {
    planned += trainer_.work_of(steps[count]);
    if (count >= least && planned > plan::most_overrun * work) break;
  }
  steps.resize(count);
}

std::size_t Race::run(std::vector<Step> steps, double work) {
  const std::size_t most = trainer_.folds().cross_validated() ? plan::most_iterations : plan::most_long_iterations;
  // Steps are dropped from the end until those that are left get two thirds of the usual iterations. Each gets the same
  // number, since one that got more would win for that.
  const std::size_t wanted = plan::most_iterations * 2 / 3;
  double planned = 0;
  std::size_t count = 0;
  for (; count < steps.size(); ++count) {
    steps[count].iterations = wanted;
    steps[count].on_all_rows = on_all_rows_;
    if (count > 1 && planned + trainer_.work_of(steps[count]) > work) break;
    planned += trainer_.work_of(steps[count]);
  }
  steps.resize(count);
  for (Step& step : steps) {
    const double share = trainer_.work_of(step) / planned;
    step.iterations = std::max(trainer_.affordable(step, share * work, most), plan::least_iterations / 2);
  }
  trim(steps, work, contenders_.empty() ? 1 : 0);
  count = steps.size();
  // The longest go first, to keep the cores busy.
  std::ranges::stable_sort(steps, std::greater(), [&](const Step& step) { return trainer_.work_of(step); });
  std::ranges::move(trainer_.train(steps), std::back_inserter(contenders_));
  return count;
}

void Race::run_starts(double work) {
  auto steps = starts();
  steps.erase(steps.begin(), steps.begin() + static_cast<std::ptrdiff_t>(started_));
  const bool first = started_ == 0;
  started_ += run(std::move(steps), work);
  if (first && on_all_rows_ && bases_lead_) run(small_starts(), plan::small_share * work);
}

void Race::run_later_rounds(double work) {
  const double end = trainer_.spent() + work;
  const bool wide = is_wide();
  const std::size_t rounds = wide ? plan::wide_rounds : plan::survivors.size();
  const std::size_t levels = trainer_.folds().levels();
  // A lineage's next change comes before the first of one that is this many ranks behind.
  const std::size_t head_start = wide ? plan::most_voters / 2 : 2;
  for (std::size_t round = 0; round < rounds && !trainer_.run().stop_requested(); ++round) {
    // On a long record the last rounds have one level each.
    const std::size_t level = std::max(round + levels, rounds) - rounds;
    auto field = leaders();
    field.resize(std::min(field.size(), wide ? plan::most_voters : plan::survivors[round]));
    std::vector<std::pair<std::size_t, Step>> ranked;
    for (std::size_t rank = 0; rank < field.size(); ++rank) {
      std::size_t turn = 0;
      for (Step& step : changes(*field[rank], round)) {
        step.level = level;
        ranked.emplace_back(head_start * turn++ + rank, std::move(step));
      }
    }
    std::ranges::stable_sort(ranked, {}, &std::pair<std::size_t, Step>::first);
    std::vector<Step> steps;
    for (auto& [rank, step] : ranked) steps.push_back(std::move(step));
    run(std::move(steps), (end - trainer_.spent()) / static_cast<double>(rounds - round));
  }
}

Merit Race::merit() const {
  Merit best;
  for (const Contender& contender : contenders_) best = best_of(best, contender.merit);
  return best;
}

bool Race::is_wide() const { return on_all_rows_ && started_ >= plan::most_voters; }

bool Race::may_gain_much() const {
  return bases_lead_ && std::ranges::any_of(trainer_.outputs(), [&](std::size_t output) {
           return survey_.outputs[output].unexplained_share > plan::large_error;
         });
}

bool Race::is_hopeless() const {
  return on_all_rows_ && !outdoes_simpler(merit(), -plan::hopeless, plan::promising_rank);
}

bool Race::outdoes_simpler(const Merit& merit, double by_evidence, double by_rank) const {
  // A noise model can hide a model's own errors as drift, and then only the free run shows a better one. Under feedback
  // a better free run may only mean that the controller was learned.
  return merit.evidence < simpler_.evidence - by_evidence ||
         (!survey_.feedback && merit.rank < simpler_.rank - by_rank);
}

std::vector<const Contender*> Race::small_winners() const {
  if (!on_all_rows_) return {};
  auto field = leaders(&Merit::evidence);
  if (field.empty()) return {};
  const Contender& best = *field.front();
  const bool small = best.size.hidden <= plan::small_nodes && best.size.output_hidden == 0;
  // A noise model can hide what a small network misses, and then a larger one has a far better free run.
  if (!small || !(best.merit.evidence < simpler_.evidence) || best.merit.rank > merit().rank + plan::small_handicap)
    return {};
  const double window = plan::occam_window / static_cast<double>(trainer_.folds().everything().data.training.rows());
  std::erase_if(field, [&](const Contender* other) { return other->merit.evidence > best.merit.evidence + window; });
  return field;
}

std::vector<const Contender*> Race::finalists(double work) {
  if (!on_all_rows_) return leaders();
  auto field = small_winners();
  const bool small = !field.empty();
  if (!small) {
    // Fits that go on from all the rows flatter themselves in the folds, so they first have to beat the simpler models
    // by their criterion.
    field = leaders();
    std::erase_if(field, [&](const Contender* each) { return !outdoes_simpler(each->merit, 0, plan::winning_rank); });
  }
  field.resize(std::min(field.size(), plan::most_finalists));
  std::vector<Step> steps;
  for (const Contender* parent : field) {
    steps.push_back({.parent = parent, .size = parent->size, .coloured = parent->coloured});
    // Where the residuals are the model's own errors rather than noise, a fit in free run simulates better.
    if (parent->coloured && !survey_.feedback) steps.push_back({.parent = parent, .size = parent->size});
  }
  for (Step& step : steps) {
    step.iterations =
        std::max(trainer_.affordable(step, work / static_cast<double>(steps.size()), plan::most_iterations / 2),
                 plan::least_iterations / 2);
  }
  trim(steps, work, 1);
  // Choosing the noise once is far cheaper than in each fold.
  field.erase(steps.empty() ? field.begin() : std::ranges::find(field, steps.back().parent) + 1, field.end());
  const std::vector<Contender> parents = trainer_.with_noise_chosen(field);
  for (Step& step : steps)
    step.parent = &parents[static_cast<std::size_t>(std::ranges::find(field, step.parent) - field.begin())];
  field.clear();
  for (Contender& contender : trainer_.train(steps)) {
    contender.entrant.has_evidence = small;
    field.push_back(&validated_.emplace_back(std::move(contender)));
  }
  std::ranges::stable_sort(field, {}, [](const Contender* contender) { return contender->merit.rank; });
  return field;
}

std::vector<const Contender*> Race::voters() const {
  auto field = small_winners();
  if (!field.empty() || !is_wide()) return field;
  field = leaders();
  std::erase_if(field, [&](const Contender* contender) { return !outdoes_simpler(contender->merit, 0, 0); });
  // The others agree at the two levels, and may do anything between them.
  if (trainer_.two_levels() && !field.empty() && field.front()->size.linear_inputs)
    std::erase_if(field, [](const Contender* contender) { return !contender->size.linear_inputs; });
  field.resize(std::min(field.size(), plan::most_voters));
  return field;
}

std::vector<const Contender*> Race::leaders(double Merit::* by) const {
  std::vector<const Contender*> all;
  all.reserve(contenders_.size());
  for (const Contender& contender : contenders_) all.push_back(&contender);
  std::ranges::stable_sort(all, {}, [by](const Contender* contender) { return contender->merit.*by; });
  std::set<std::size_t> seen;
  std::erase_if(all, [&](const Contender* contender) { return !seen.insert(contender->lineage).second; });
  return all;
}

}  // namespace pf::searching
