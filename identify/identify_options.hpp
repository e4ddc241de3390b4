#pragma once

#include "identify/train_options.hpp"

namespace pf {

enum class Effort : std::uint8_t { quick, normal, thorough };
constexpr auto spellings(Tag<Effort>) {
  return std::array{Spelling{"quick", Effort::quick}, Spelling{"normal", Effort::normal},
                    Spelling{"thorough", Effort::thorough}};
}

struct IdentifyOptions {
  Effort effort = Effort::normal;
  PerSignal<std::size_t> delay;  ///< samples
  bool steady = false;
  KnowledgeOptions knowledge;
  BadRows bad_rows = BadRows::drop;
  ScalingOptions scaling;
  Located<double> validation_fraction;
  Located<std::size_t> warmup;
  std::uint64_t seed = 1;
  /// Seconds. The search plans its work by it; it is the run's own limit that stops the search.
  std::optional<double> time_limit;
};
constexpr auto fields(Tag<IdentifyOptions>) {
  return std::tuple{
      field("effort", &IdentifyOptions::effort, "how long to search"),
      field("delay", &IdentifyOptions::delay, between(0, limits::lag),
            "the least delay to consider (default 0); a model for a controller needs 1; NAME=N per input"),
      field("steady", &IdentifyOptions::steady, "each row is a steady state: find a static model"),
      group(&IdentifyOptions::knowledge),
      bad_rows_field(&IdentifyOptions::bad_rows),
      group(&IdentifyOptions::scaling),
      field("validation_fraction", &IdentifyOptions::validation_fraction, non_negative_number,
            "hold out this share at the end, rather than cross-validate a short record"),
      field("warmup", &IdentifyOptions::warmup, between(0, limits::rows),
            "rows of each experiment that set the state and are not scored (default: up to 50)"),
      seed_field(&IdentifyOptions::seed),
      field("time_limit", &IdentifyOptions::time_limit, positive_number,
            "stop fitting after this long and keep the best so far")
          .shown_as("SECONDS")};
}

}  // namespace pf
