#pragma once

#include "control/design/design.hpp"

/// The disturbance model that frees a controller of offset (Muske and Badgwell 2002; Pannocchia and Rawlings 2003).
namespace pf {

/// One constant that a filter estimates: a bias, or a parameter that the model has as a state.
struct BiasChannel {
  std::string name;  ///< of the input, output, state or parameter where it enters
  pf_bias_kind kind = PF_BIAS_OUTPUT;
  std::vector<double> on_state, on_outputs;  ///< what a unit of it adds
  std::optional<std::size_t> parameter;      ///< its state; it then takes no bias
};

/// As many as there are outputs, each of which the measurements tell from the others and from the model's own
/// integrators. The loop's `estimate` comes first, and then biases on the inputs, since loads mostly act as those do.
std::vector<BiasChannel> choose_bias_channels(const Design& design);

/// Whether biases of one kind on every input or output can explain any lasting error of the outputs.
bool explains_any_offset(const Design& design, pf_bias_kind kind);

/// Gives the runtime those that are biases.
void use_bias_channels(Design& design, const std::vector<BiasChannel>& channels);

/// The process variances of the states and then the biases, given those of the states and each channel's deviation.
std::vector<double> with_channel_noise(std::vector<double> of_states, const std::vector<BiasChannel>& channels,
                                       ConstSpan deviations);

Names names_of(const std::vector<BiasChannel>& channels);

}  // namespace pf
