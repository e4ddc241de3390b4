#include "train/fit_model.hpp"

#include "train/fit_lagged.hpp"
#include "train/gated/fit_gated.hpp"
#include "train/greybox/fit_equations.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf {

Fit fit_model(const FitRequest& request) {
  const std::string family = request.settings["family"].text();
  if (is_lagged(request.settings, request.from)) return fit_lagged(request);
  if (family == "equations") return fit_equations(request);
  if (family == "state-space" || family == "linear") return fit_state_space(request);
  if (family == "lstm" || family == "gru") return fit_gated(request);
  request.settings["family"].fail("the family '" + family + "' cannot be trained by this build");
}

Flags family_flags() { return greybox_flags(); }

bool is_lagged(const Value& settings, const Model* from) {
  const std::string family = settings["family"].text();
  if (family == "linear")
    return from != nullptr ? dynamic_cast<const StateSpaceModel*>(from) == nullptr : !settings.has("states");
  return family == "polynomial" || family == "static" || family == "narx" || family == "recurrent";
}

std::size_t useful_starts(const Value& settings, const Model* from) {
  const std::string family = settings["family"].text();
  if (family == "equations" || family == "lstm" || family == "gru") return 1;
  return from != nullptr || family == "linear" || family == "polynomial" ? 0 : 4;
}

}  // namespace pf
