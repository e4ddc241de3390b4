#pragma once

#include "core/fields.hpp"
#include "math/solver_options.hpp"
#include "model/model.hpp"

namespace pf {

enum class ScoreMode : std::uint8_t { steady, one_step, free_run };
constexpr auto spellings(Tag<ScoreMode>) {
  return std::array{Spelling{"static", ScoreMode::steady}, Spelling{"one-step", ScoreMode::one_step},
                    Spelling{"free-run", ScoreMode::free_run}};
}

/// A physical parameter that was estimated.
struct Estimate {
  std::string name;
  double value = 0;
  double deviation = missing;  ///< standard deviation
};
constexpr auto fields(Tag<Estimate>) {
  return std::tuple{field("name", &Estimate::name), field("value", &Estimate::value),
                    field("deviation", &Estimate::deviation)};
}

/// One model, fitted from one start. SSEs are summed over outputs, in the model's scaled units.
struct Fit {
  ModelPtr model;
  ScoreMode mode = ScoreMode::free_run;  ///< of the SSEs in `summary`
  SolverSummary summary;
  std::vector<Estimate> estimates;
  Names warnings;
};
/// Reading or writing one needs train/families/model_loading.hpp, for the model.
constexpr auto fields(Tag<Fit>) {
  return std::tuple{field("model", &Fit::model), field("mode", &Fit::mode), field("summary", &Fit::summary),
                    field("estimates", &Fit::estimates), field("warnings", &Fit::warnings)};
}

}  // namespace pf
