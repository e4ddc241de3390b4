#include "identify/search/refit.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/json.hpp"
#include "identify/search/consensus.hpp"
#include "model/score.hpp"
#include "run/task_list.hpp"
#include "train/families/family.hpp"
#include "train/families/model_loading.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf::searching {
namespace {

class Refitter {
 public:
  Refitter(Workshop& workshop, const Contender& winner)
      : workshop_(workshop), folds_(workshop.folds()), all_(folds_.everything()), winner_(winner) {}

  [[nodiscard]] double sse_of(const Model& model) const {
    return scaled_sse(model.info(), score(model, all_.data.training, {.warmup = folds_.warmup()}).outputs);
  }

  /// A contender's model of one fold after some iterations on all the data.
  [[nodiscard]] ModelPtr continued(const Contender& contender, std::size_t fold, std::size_t iterations) const {
    if (!contender.has_states()) {
      const ModelPtr earlier = parse_model(contender.folds[fold].text(), "a candidate");
      if (iterations == 0) return earlier;
      Value settings = contender.settings;
      settings.set("weight_decay", contender.penalty * contender.train_sse);
      return read_structure(settings)
          .fit({.run = workshop_.run(),
                .data = all_.data,
                .solver = {.iterations = iterations, .tolerance = 1e-5},
                .from = earlier.get()})
          .model;
    }
    StateSpaceFit fit(workshop_.run(), folds_.ground(fold, contender.level).prepared, contender.folds[fold]);
    if (iterations > 0) {
      fit.move_to(all_.prepared, folds_.cross_validated());
      improve_penalised(fit, iterations, contender.penalty);
    }
    return finished_model(fit, contender.settings["family"].text());
  }

  /// The iterations that a share of the remaining work buys over so many rows.
  [[nodiscard]] std::size_t affordable(double share, std::size_t rows, std::size_t most) const {
    const double work = share * std::max(workshop_.budget() - workshop_.spent(), 0.1 * workshop_.budget());
    const std::size_t own = all_.data.training.rows();
    const double iterations =
        work * static_cast<double>(own) / static_cast<double>(rows) / iteration_work(winner_.size, own);
    return static_cast<std::size_t>(std::clamp(iterations, 4.0, static_cast<double>(most)));
  }

  /// Every fold of every member, refitted. Those that came out worse on all the data than they went in stay as they
  /// were.
  std::vector<Final> refit_all(const std::vector<const Contender*>& members, std::size_t iterations) {
    const std::size_t folds = workshop_.folds_in_use();
    std::vector<Final> finals;
    for (const auto& result : run_tasks(workshop_.run(), members.size() * folds, [&](std::size_t task) {
           const Contender& member = *members[task / folds];
           const ModelPtr before = continued(member, task % folds, 0);
           const double sse_before = sse_of(*before);
           if (iterations > 0) {
             const ModelPtr after = continued(member, task % folds, iterations);
             if (const double sse = sse_of(*after); sse <= (member.is_linear() ? 1.5 : 1.02) * sse_before)
               return Value(Value::List{model_text(*after), exact(sse), true});
           }
           return Value(Value::List{model_text(*before), exact(sse_before), false});
         })) {
      const auto parts = result.list();
      finals.push_back({parse_model(parts[0].text(), "a candidate"), read_exact(parts[1]), 0,
                        parts[2].flag() ? "The winner was then refitted on all the data." : ""});
    }
    for (const Contender* member : members)
      workshop_.spend(static_cast<double>(folds * iterations) *
                      iteration_work(member->size, all_.data.training.rows()));
    return finals;
  }

 private:
  Workshop& workshop_;
  const Folds& folds_;
  const Ground& all_;
  const Contender& winner_;
};

}  // namespace

Final refit(Workshop& workshop, const Contender& winner, const std::vector<const Contender*>& runners_up,
            bool has_validation_set) {
  Refitter refitter(workshop, winner);
  const Folds& folds = workshop.folds();
  const bool by_consensus = folds.cross_validated() && winner.has_states() && !winner.is_linear() &&
                            !winner.settings.has("integrators") && !workshop.run().stop_requested();
  std::vector<const Contender*> members{&winner};
  if (by_consensus) members.insert(members.end(), runners_up.begin(), runners_up.end());

  const bool saw_everything = has_validation_set && winner.level + 1 == folds.levels();
  const std::size_t rows = members.size() * workshop.folds_in_use() * folds.everything().data.training.rows();
  const auto finals = refitter.refit_all(
      members, saw_everything || workshop.run().stop_requested()
                   ? 0
                   : refitter.affordable(by_consensus ? 0.5 : 1, rows, folds.cross_validated() ? 40 : 400));
  Final best = *std::min_element(finals.begin(), finals.begin() + static_cast<std::ptrdiff_t>(workshop.folds_in_use()),
                                 [](const Final& a, const Final& b) { return a.train_sse < b.train_sse; });

  if (by_consensus && !workshop.run().stop_requested()) {
    std::vector<ModelPtr> committee;
    committee.reserve(finals.size());
    for (const auto& final : finals) committee.push_back(final.model);
    // A student may fit the record less closely than its teachers, but not worse than they did rows that they had not
    // seen.
    const double unseen =
        winner.score * static_cast<double>(folds.count()) / static_cast<double>(workshop.folds_in_use());
    const std::size_t iterations = refitter.affordable(1, 2 * lesson_rows(folds.everything().data.training), 100);
    const auto [nearest, student] = follow_consensus(workshop, committee, workshop.folds_in_use(), winner.penalty,
                                                     iterations, std::max(unseen, 1.5 * best.train_sse));
    best = finals[nearest];
    if (student) {
      best.model = student;
      best.note = fmt::format(
          "The winner was then refitted on all the data and drawn towards the consensus of {} fits.", committee.size());
    }
  }
  if (best.note.empty()) best.note = "The winner is kept as validated, without a refit on all the data.";
  if (has_validation_set) best.note.clear();
  best.weight_decay = winner.penalty * best.train_sse;
  return best;
}

}  // namespace pf::searching
