#pragma once

#include "core/flag.hpp"
#include "core/limits.hpp"
#include "data/bad_rows_option.hpp"
#include "identify/split.hpp"
#include "math/solver_options.hpp"

namespace pf {

struct ValidationOptions {
  Located<double> fraction = default_validation_fraction;
  Located<std::size_t> warmup;
};
constexpr auto fields(Tag<ValidationOptions>) {
  return std::tuple{field("validation_fraction", &ValidationOptions::fraction, non_negative_number,
                          "share of the data to hold out when there is no validation set; 0 for none"),
                    field("warmup", &ValidationOptions::warmup, between(0, limits::rows),
                          "rows of each validation or test experiment that set the state and are not scored")};
}

/// How each structure is fitted.
struct OptimizerOptions {
  /// More would take days, and is surely a slip.
  static constexpr std::size_t most_iterations = 100'000'000;

  Optimizer optimizer = Optimizer::levenberg_marquardt;
  Located<std::size_t> starts;
  std::optional<std::size_t> iterations;
  std::optional<std::size_t> patience;
  double goal = 0;
};
constexpr auto fields(Tag<OptimizerOptions>) {
  return std::tuple{
      field("optimizer", &OptimizerOptions::optimizer, "Levenberg-Marquardt, or the quasi-Newton method BFGS"),
      field("starts", &OptimizerOptions::starts, "random starts for each structure (default 4 for a network)"),
      field("iterations", &OptimizerOptions::iterations, between(0, OptimizerOptions::most_iterations),
            "at most this many (default 300, or 2000 for BFGS)"),
      field("patience", &OptimizerOptions::patience,
            "stop after this many iterations without a lower validation error (default: a quarter of them; 0 never)"),
      field("goal", &OptimizerOptions::goal, non_negative_number,
            "stop once the mean squared training error, in scaled units, is this low")
          .shown_as("MSE")};
}

template <typename Options>
constexpr auto seed_field(std::uint64_t Options::* member) {
  return field("seed", member, "seed of all random numbers");
}

enum class NoiseChoice : std::uint8_t { white, fitted };
constexpr auto spellings(Tag<NoiseChoice>) {
  return std::array{Spelling{"white", NoiseChoice::white}, Spelling{"fitted", NoiseChoice::fitted}};
}

/// The options of `train` that belong to no family.
struct CommonTrainOptions {
  ScalingOptions scaling;
  ValidationOptions validation;
  OptimizerOptions fit;
  KnowledgeOptions knowledge;
  std::optional<NoiseChoice> noise_model;  ///< by the family when absent
  BadRows bad_rows = BadRows::keep;
  std::uint64_t seed = 1;
};
constexpr auto fields(Tag<CommonTrainOptions>) {
  return std::tuple{group(&CommonTrainOptions::scaling),
                    group(&CommonTrainOptions::validation),
                    group(&CommonTrainOptions::fit),
                    group(&CommonTrainOptions::knowledge),
                    field("noise_model", &CommonTrainOptions::noise_model,
                          "fitted allows for drift, feedback and other coloured noise, and judges by whitened errors "
                          "(default white; process, block and a kernel fit one)"),
                    bad_rows_field(&CommonTrainOptions::bad_rows),
                    seed_field(&CommonTrainOptions::seed)};
}

struct TrainOptions : CommonTrainOptions {
  /// The keys of `family_flags` as they were written, since each may list values to try and the results echo them.
  /// structure_list.hpp turns them into each family's own options. `iterations` is here too, for its echo alone.
  Value structures = Value::table();
  /// The key `steady` among them, which also says how to read the data.
  bool steady = false;
};

/// Those of the families, and the common ones.
Flags training_flags();

/// Passes over keys that are not among `training_flags`.
TrainOptions read_train_options(const Value& settings);
/// `read_train_options` gives the same options back.
Value to_value(const TrainOptions& options);

/// Whether the data need no order in time, since each row is a steady state or the one family is static.
bool rows_are_independent(const TrainOptions& options);

}  // namespace pf
