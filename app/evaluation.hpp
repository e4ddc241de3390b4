#pragma once

#include "core/fields.hpp"
#include "core/limits.hpp"
#include "data/bad_rows_option.hpp"
#include "data/reading_options.hpp"
#include "identify/diagnostics.hpp"

namespace pf::app {

struct EvaluateOptions {
  std::optional<std::size_t> warmup;
  std::optional<std::size_t> horizon;
  bool steady = false;
  BadRows bad_rows = BadRows::keep;
};

constexpr auto fields(Tag<EvaluateOptions>) {
  return std::tuple{
      field("warmup", &EvaluateOptions::warmup, "rows of each experiment that set the state and are not scored"),
      field("horizon", &EvaluateOptions::horizon, between(1, limits::horizon),
            "predict K steps ahead instead of running free")
          .shown_as("K"),
      field("steady", &EvaluateOptions::steady, "each row is a steady state"),
      bad_rows_field(&EvaluateOptions::bad_rows)};
}

struct Evaluation {
  ModelPtr model;
  Dataset data;
  Diagnostics diagnostics;  ///< its warnings include the assessment's
  Assessment assessment;
};

/// Scores a model, and checks how far it can be trusted. An unstable model is scored one step ahead unless
/// a horizon is given; any other that diverges is an error.
Evaluation evaluate(const ModelPtr& model, const std::vector<Record>& records, ReadingOptions reading,
                    const EvaluateOptions& options);

/// What --json prints.
Value summary_value(const Evaluation& evaluation);

}  // namespace pf::app
