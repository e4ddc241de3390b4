#pragma once

#include "core/fields.hpp"
#include "model/model.hpp"

/// How far a model may be from its plant. An output of the plant is the model's, plus a sum of terms with uncertain
/// weights, plus noise. identify/assessment/ estimates this and makes intervals and bands of it.
namespace pf {

/// Here z is an input's distance from the operating point in units of its spread, and r is the model's response to it.
enum class TermShape : std::uint8_t {
  constant,
  ramp,           ///< the row's number: an integrator's imbalance
  gain,           ///< r
  slower,         ///< r after the delay and the lag, less r
  earlier,        ///< the next row's r, less r
  lag,            ///< z after the delay and the lag
  integral,       ///< the running sum of that
  square,         ///< the response to z², which leaves the gain at the operating point as it is
  local,          ///< the response to z exp(-z²), which changes the gain only near that point
  output_square,  ///< those two curves at the model's output
  output_local,
  output_narrow,  ///< `output_local` at a third of its width, for a curve as steep as a titration's
  past_output     ///< a measured output after the delay, in observer form
};
constexpr auto spellings(Tag<TermShape>) {
  using enum TermShape;
  return std::array{Spelling{"constant", constant},
                    Spelling{"ramp", ramp},
                    Spelling{"gain", gain},
                    Spelling{"slower", slower},
                    Spelling{"earlier", earlier},
                    Spelling{"lag", lag},
                    Spelling{"integral", integral},
                    Spelling{"square", square},
                    Spelling{"local", local},
                    Spelling{"output_square", output_square},
                    Spelling{"output_local", output_local},
                    Spelling{"output_narrow", output_narrow},
                    Spelling{"past_output", past_output}};
}

struct ErrorTerm {
  TermShape shape = TermShape::constant;
  std::size_t signal = 0;  ///< an input, or for `past_output` an output
  std::size_t delay = 0;   ///< samples
  double lag = 0;          ///< a time constant, in samples

  bool operator==(const ErrorTerm&) const = default;
};

struct OutputUncertainty {
  std::vector<ErrorTerm> terms;
  std::vector<double> weights;  ///< their most probable values
  /// The rows of an upper triangle F, each from its diagonal on. The weights' covariance is F F'.
  std::vector<std::vector<double>> factor;
  NoiseModel noise;        ///< of what the terms leave
  double error = 0;        ///< the root mean square of the model's residuals, without spikes and transients
  bool explained = false;  ///< the data showed that the inputs act on this output
};

/// The root mean square distance of each signal from the operating point in the data. It is 0 for an input that never
/// moved.
struct Spreads {
  std::vector<double> inputs;
  std::vector<double> outputs;
};

struct Uncertainty {
  Spreads spreads;
  /// The terms and the noise are errors of the one-step prediction, rather than of a free run.
  bool observer_form = false;
  std::vector<OutputUncertainty> outputs;
};

Value to_value(const Uncertainty& uncertainty);
/// Refuses one that does not suit the signals of `info`.
Uncertainty read_uncertainty(const Value& table, const ModelInfo& info);

}  // namespace pf
