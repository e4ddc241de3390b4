#pragma once

#include "core/verdict.hpp"
#include "model/score.hpp"

/// How far a model can be trusted: the verdict, and each response with its interval. docs/trust.md has the method.
namespace pf {

enum class Grade : std::uint8_t { good, fair, poor };
constexpr auto spellings(Tag<Grade>) {
  return std::array{Spelling{"good", Grade::good}, Spelling{"fair", Grade::fair}, Spelling{"poor", Grade::poor}};
}

/// What the model does after a step at its operating point. It is unstable only as a plant under feedback can be.
enum class Behaviour : std::uint8_t { settles, integrates, unstable };
constexpr auto spellings(Tag<Behaviour>) {
  return std::array{Spelling{"settles", Behaviour::settles}, Spelling{"integrates", Behaviour::integrates},
                    Spelling{"unstable", Behaviour::unstable}};
}

/// One input and one output at the operating point, in the units of the data. Times count from the move, and are NaN
/// where there is no such time.
struct Response {
  std::string input;
  std::string output;
  double gain = missing;  ///< an integrator's is its slope
  double gain_low = -infinity;
  double gain_high = infinity;
  double dead_time = missing;
  double time_to_63 = missing;
  bool integrating = false;
  Grade grade = Grade::poor;
};
constexpr auto fields(Tag<Response>) {
  return std::tuple{field("input", &Response::input),
                    field("output", &Response::output),
                    field("gain", &Response::gain),
                    field("gain_low", &Response::gain_low),
                    field("gain_high", &Response::gain_high),
                    field("dead_time", &Response::dead_time),
                    field("time_to_63", &Response::time_to_63),
                    field("integrating", &Response::integrating),
                    field("grade", &Response::grade)};
}

/// The response to a unit step at sample 0, with its 95 % band.
struct StepBand {
  std::vector<double> samples, values, low, high;
};
constexpr auto fields(Tag<StepBand>) {
  return std::tuple{field("samples", &StepBand::samples), field("values", &StepBand::values),
                    field("low", &StepBand::low), field("high", &StepBand::high)};
}

/// Of the manipulated inputs and the outputs, when there are several of each.
struct Interaction {
  ByName<ByName<double>> relative_gains;  ///< by output, then by input; empty when the gains are singular
  double condition_number = infinity;     ///< with each signal in units of its spread in the data
};
constexpr auto fields(Tag<Interaction>) {
  return std::tuple{field("relative_gains", &Interaction::relative_gains),
                    field("condition_number", &Interaction::condition_number)};
}

/// Steps of one input that would narrow its gains' intervals.
struct TestAdvice {
  std::string input;
  double low = missing;
  double high = missing;
  std::size_t steps = 0;
  double hold = missing;               ///< the time of each step
  Grade expected_grade = Grade::poor;  ///< the worst of its pairs, once the model is fitted to both tests
};
constexpr auto fields(Tag<TestAdvice>) {
  return std::tuple{field("input", &TestAdvice::input), field("low", &TestAdvice::low),
                    field("high", &TestAdvice::high),   field("steps", &TestAdvice::steps),
                    field("hold", &TestAdvice::hold),   field("expected_grade", &TestAdvice::expected_grade)};
}

/// What --json prints of an assessment.
struct Trust {
  Verdict verdict = Verdict::caution;
  std::vector<Response> responses;  ///< by output, then by input; none for a static model or steady data
  std::optional<Behaviour> behaviour;
  std::optional<Interaction> interaction;
  std::optional<ByName<ByName<std::string>>> transfer_functions;  ///< by output, then by input
  std::vector<TestAdvice> next_test;
};
constexpr auto fields(Tag<Trust>) {
  return std::tuple{field("verdict", &Trust::verdict),
                    field("responses", &Trust::responses),
                    field("behaviour", &Trust::behaviour),
                    field("interaction", &Trust::interaction),
                    field("transfer_functions", &Trust::transfer_functions),
                    field("next_test", &Trust::next_test)};
}

struct Assessment {
  Trust trust;
  std::vector<StepBand> steps;                     ///< one for each response
  Names warnings;                                  ///< the reasons for any verdict but `good`
  std::shared_ptr<const Uncertainty> uncertainty;  ///< null where there is none

  /// Makes the verdict no better than `verdict`.
  void lower(Verdict verdict, std::string reason);
};

/// Data that a model was not fitted to.
struct HeldOut {
  const Dataset* data = nullptr;
  std::string name;  ///< such as "the test data"
  bool is_part_of_the_log = false;
};

/// For a model that was just fitted to `data`. `warmup` rows of held-out data set the state.
Assessment assess_fit(const Model& model, const Dataset& data, const std::vector<HeldOut>& held_out,
                      std::size_t warmup);

/// For a model on new data. The intervals are those that it stores, if it does and the data do not deny them.
Assessment assess_on(const Model& model, const Dataset& data);

/// An unstable model is scored one step ahead, since its free run leaves any record.
Scoring scoring_for(const Trust& trust, std::size_t warmup);

}  // namespace pf
