#pragma once

#include "train/fit_request.hpp"

namespace pf {

/// The families linear, polynomial, static, narx and recurrent.
Fit fit_lagged(const FitRequest& request);

}  // namespace pf
