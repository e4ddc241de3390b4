#pragma once

#include "model/state_space_model.hpp"
#include "model/static_curve.hpp"
#include "model/transfer_function.hpp"

namespace pf {

/// One output of the families `process` and `block`, on scaled signals and with times in samples:
///
///     y = bias + curve(the sum of the channels' responses + the integral of ramp)
struct ProcessOutput {
  struct Channel {
    std::size_t input = 0;
    StaticCurve curve;  ///< of the input, as in a Hammerstein model
    TransferFunction response;
  };

  std::vector<Channel> channels;  ///< at most one for each input; the others have no effect
  double ramp = 0;                ///< the slope of an integrating output while its curved inputs are 0
  StaticCurve curve;              ///< as in a Wiener model
  double bias = 0;

  [[nodiscard]] bool integrates() const;
  [[nodiscard]] bool is_curved() const;
  /// Whether an input acts within the sample. No output may both do that and be curved.
  [[nodiscard]] bool is_direct() const;
  [[nodiscard]] std::size_t parameter_count() const;
};

/// A transfer function for each input and output, with static curves before and after them in the family `block`.
/// The curves are sums of tanh, so it is a state-space network, and whatever takes those takes it.
class ProcessModel final : public StateSpaceModel {
 public:
  /// Moves the outputs' nominal values to where they rest.
  ProcessModel(ModelInfo info, std::vector<ProcessOutput> outputs);

  [[nodiscard]] const std::vector<ProcessOutput>& outputs() const { return outputs_; }
  /// In the units of the data, or "0". With curves it is the part between them, and they have a mean slope of 1.
  [[nodiscard]] std::string transfer_function_text(std::size_t output, std::size_t input) const;

  [[nodiscard]] std::size_t parameter_count() const override;
  [[nodiscard]] Value definition() const override;

 private:
  std::vector<ProcessOutput> outputs_;
};

ModelPtr read_process_model(ModelInfo info, const Value& definition);

}  // namespace pf
