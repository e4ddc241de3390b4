#pragma once

#include "control/records.hpp"
#include "core/limits.hpp"

/// The keys of real-time optimisation (RTO) of set points. docs/grey-box-and-rto.md describes them.
namespace pf {

enum class GlobalSearch : std::uint8_t { sqp, ga, ga_sqp, multistart };
constexpr auto spellings(Tag<GlobalSearch>) {
  return std::array{Spelling{"sqp", GlobalSearch::sqp}, Spelling{"ga", GlobalSearch::ga},
                    Spelling{"ga-sqp", GlobalSearch::ga_sqp}, Spelling{"multistart", GlobalSearch::multistart}};
}

struct GlobalSearchOptions {
  static constexpr std::size_t most_points = 10'000;
  static constexpr std::size_t most_generations = 1'000;
  static constexpr std::size_t most_bits = 52;  // the fraction of a double

  Located<GlobalSearch> kind{GlobalSearch::sqp};
  std::size_t population = 50;
  std::optional<std::size_t> generations;
  unsigned bits = 16;
  std::size_t starts = 10;
};
constexpr auto fields(Tag<GlobalSearchOptions>) {
  using O = GlobalSearchOptions;
  return std::tuple{
      field("optimizer", &O::kind,
            "sequential quadratic programming (SQP), a genetic algorithm, one after the other, or SQP from several "
            "starts")
          .shown_as("sqp|ga|ga-sqp|multistart"),
      field("population", &O::population, between(2, O::most_points), "individuals of the genetic algorithm"),
      field("generations", &O::generations, between(1, O::most_generations),
            "generations of the genetic algorithm (default 30, or 10 for ga-sqp)"),
      field("bits", &O::bits, between(2, O::most_bits), "bits for each input in the genetic algorithm"),
      field("starts", &O::starts, between(1, O::most_points), "starting points of the optimiser multistart")};
}

enum class GradientMethod : std::uint8_t { perturbation, broyden, dual };
constexpr auto spellings(Tag<GradientMethod>) {
  return std::array{Spelling{"perturbation", GradientMethod::perturbation},
                    Spelling{"broyden", GradientMethod::broyden}, Spelling{"dual", GradientMethod::dual}};
}

struct PlantGradientOptions {
  GradientMethod method = GradientMethod::perturbation;
  std::optional<double> perturbation;
  double filter = 1;
  double conditioning = 0.2;
};
constexpr auto fields(Tag<PlantGradientOptions>) {
  using O = PlantGradientOptions;
  return std::tuple{
      field("gradient", &O::method, "how the isope methods find the plant's gradient"),
      field("perturbation", &O::perturbation, positive_share,
            "the share of each range that a probe moves (default 0.02; in a loop with noise, 0.1)")
          .shown_as("SHARE"),
      field("filter", &O::filter, positive_share, "the weight of each new gradient against the earlier ones")
          .shown_as("SHARE"),
      field("conditioning", &O::conditioning, positive_share,
            "the least inverse condition number of the moves, for the dual gradient")};
}

/// The value of `estimate`: true, false, or the names of parameters.
struct EstimatedParameters {
  bool wanted = true;
  Located<Names> names;  ///< absent for those that the equations mark
};
EstimatedParameters from_value(Tag<EstimatedParameters>, const Value& setting);
Value to_value(const EstimatedParameters& setting);

struct SteadyEstimationOptions {
  Located<EstimatedParameters> estimate;
  Located<Names> match;
  std::size_t memory = 1;
};
constexpr auto fields(Tag<SteadyEstimationOptions>) {
  using O = SteadyEstimationOptions;
  return std::tuple{
      field("estimate", &O::estimate, "the parameters of equations to estimate; true for those marked fit")
          .shown_as("NAMES"),
      field("match", &O::match, "the outputs to estimate parameters from (default: those in the profit and the limits)")
          .shown_as("NAMES"),
      field("memory", &O::memory, at_least(1), "how many of the last steady states to estimate parameters from")};
}

struct SetpointSearchOptions {
  PlantGradientOptions gradient;
  double relaxation = 1;
  double convexity = 0;
  SteadyEstimationOptions estimation;
  double min_change = 1e-3;
  double min_gain = 0;
  GlobalSearchOptions optimizer;
};
constexpr auto fields(Tag<SetpointSearchOptions>) {
  using O = SetpointSearchOptions;
  return std::tuple{
      group(&O::gradient),
      field("relaxation", &O::relaxation, positive_share, "the share of the way to each optimum that is taken")
          .shown_as("SHARE"),
      field("convexity", &O::convexity, non_negative_number,
            "profit deducted for a move across a whole range, and by the square for less"),
      group(&O::estimation),
      field("min_change", &O::min_change, non_negative_number, "the share of a range below which a change is not made")
          .shown_as("SHARE"),
      field("min_gain", &O::min_gain, non_negative_number,
            "the expected gain in profit below which a change is not made"),
      group(&O::optimizer)};
}

/// How the plant runs between optimisations.
struct RunningPlantOptions {
  static constexpr std::size_t shortest_window = 4;  // two halves, with two samples each
  static constexpr std::size_t longest_window = 100'000;

  std::optional<std::size_t> every;
  std::size_t steady_window = 10;
  double steady_tolerance = 1e-4;
  IfUsed<std::size_t> max_wait{1000};
  Located<double> dither{0};
  Located<Names> controlled;
  ModelReference controller_model;
};
constexpr auto fields(Tag<RunningPlantOptions>) {
  using O = RunningPlantOptions;
  return std::tuple{field("every", &O::every, between(1, limits::loop_samples),
                          "run the plant in time, with at least so many samples between optimisations"),
                    field("steady_window", &O::steady_window, between(O::shortest_window, O::longest_window),
                          "samples over which a steady state is judged"),
                    field("steady_tolerance", &O::steady_tolerance, non_negative_number,
                          "the share of its size that a steady signal may drift")
                        .shown_as("SHARE"),
                    field("max_wait", &O::max_wait, if_used<std::size_t>(at_least(1)),
                          "samples after which the wait for a steady state ends")
                        .shown_as("N"),
                    field("dither", &O::dither, non_negative_number,
                          "the share of each range that the set points move at random, to excite the adaptation")
                        .shown_as("SHARE"),
                    field("controlled", &O::controlled,
                          "the outputs whose optimal values a controller gets as set points; its own keys then apply")
                        .shown_as("NAMES"),
                    field("controller_model", &O::controller_model,
                          "the model of the controller under the optimiser (default: the optimiser's)")
                        .shown_as("MODEL")};
}

struct RtoOptions {
  static constexpr std::size_t most_runs = 100'000;

  Located<std::string> method;
  std::size_t iterations = 20;
  bool extrapolate = false;
  Located<std::size_t> trials;
  SetpointSearchOptions search;
  RunningPlantOptions plant;

  RtoMethodRecord::Chosen chosen;

  [[nodiscard]] const RtoMethodTraits& traits() const { return chosen.record->traits; }
};
constexpr auto fields(Tag<RtoOptions>) {
  using O = RtoOptions;
  return std::tuple{
      field("method", &O::method, "the method of set-point optimisation; a loop without it is a control loop"),
      field("iterations", &O::iterations, between(1, O::most_runs), "how many times the set points are optimised"),
      field("extrapolate", &O::extrapolate, "go beyond the range that the model was trained on"),
      field("trials", &O::trials, between(1, O::most_runs),
            "compare the optimisers on the model from so many random starts"),
      group(&O::search),
      group(&O::plant)};
}

}  // namespace pf
