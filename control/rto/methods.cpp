// The list of the methods of set-point optimisation. docs/methods-control.md has their equations.
#include "control/part_io.hpp"
#include "control/rto/setpoint_search.hpp"

namespace pf {
namespace {

std::unique_ptr<SetpointSearch> make_search(const NoOptions& /*options*/, const LoopSetup& setup) {
  return std::make_unique<SetpointSearch>(setup);
}

}  // namespace

Registry<RtoMethodRecord>& rto_methods() {
  using enum RtoMethodTraits::Estimation;
  static Registry<RtoMethodRecord> records{
      {"model-optimum", "optimises the model as it is, or as `adapt` has made it", {}, make_search},
      {"two-step",
       "estimates parameters from the steady state, and then optimises the model",
       {.needs_steady_state = true, .estimation = always},
       make_search},
      {"isope",
       "integrated system optimisation and parameter estimation: matches the outputs by parameters, and optimises with "
       "the plant's gradient",
       {.needs_steady_state = true, .estimation = always, .matches_exactly = true, .uses_gradients = true},
       make_search},
      {"isope-shifted",
       "shifts any model onto the outputs, and optimises with the plant's gradient",
       {.needs_steady_state = true, .estimation = on_request, .uses_gradients = true, .shifts_outputs = true},
       make_search}};
  return records;
}

}  // namespace pf
