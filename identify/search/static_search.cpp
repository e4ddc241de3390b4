#include "identify/search/static_search.hpp"

namespace pf::searching {
namespace {

/// How far the search for a static model goes.
struct StaticEffort {
  std::size_t most_nodes;
  std::size_t starts;
};

StaticEffort static_effort(Effort effort) {
  switch (effort) {
    case Effort::quick:
      return {8, 2};
    case Effort::normal:
      return {16, 4};
    case Effort::thorough:
      break;
  }
  return {32, 8};
}

}  // namespace

Choice search_static(const Run& run, const TrainingJob& job, const IdentifyOptions& options) {
  constexpr std::size_t least_rows_a_weight = 3;
  // A smaller model wins when its validation SSE is within this factor of the lowest, or both are mere rounding.
  constexpr double tie_factor = 1.05;
  constexpr double rounding = 1e-12;

  const StaticEffort effort = static_effort(options.effort);
  const std::size_t weights_a_node = job.data.inputs.size() + 2;
  Value::List sizes;
  for (const std::size_t nodes : {1, 2, 4, 8, 16, 32}) {
    if (sizes.empty() || (nodes <= effort.most_nodes && least_rows_a_weight * nodes * weights_a_node < job.data.rows()))
      sizes.emplace_back(nodes);
  }
  Value structures = Value::table({{"family", "linear,static"}, {"hidden", sizes}, {"bypass", true}});
  if (options.steady) structures.set("steady", true);
  TrainOptions listed = read_train_options(structures);
  listed.scaling = options.scaling;
  if (options.validation_fraction) listed.validation.fraction = options.validation_fraction;
  listed.validation.warmup = options.warmup;
  listed.fit.starts = effort.starts;
  listed.knowledge = options.knowledge;
  listed.bad_rows = options.bad_rows;
  listed.seed = options.seed;

  Choice choice = train_candidates(run, job, listed);
  const double lowest = choice.best().validation_sse;
  for (std::size_t c = choice.winner; c-- > 0;) {
    if (choice.candidates[c].validation_sse < tie_factor * lowest + rounding) choice.winner = c;
  }
  if (choice.winner == 0) choice.notes.emplace_back("A network did not help, so the linear model is returned.");
  return choice;
}

}  // namespace pf::searching
