#pragma once

#include "train/fit_request.hpp"

namespace pf {

/// The settings that `fit_equations` understands beside "weight_decay" and "shooting".
Flags greybox_flags();

/// Estimates the parameters marked `fit`, the networks and the initial states of the equations `request.from`.
/// Start 0 is the file's own values.
Fit fit_equations(const FitRequest& request);

}  // namespace pf
