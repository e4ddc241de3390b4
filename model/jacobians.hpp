#pragma once

#include <algorithm>

#include "model/model.hpp"

namespace pf {

inline void clear(Jacobians jacobians) {
  std::ranges::fill(jacobians.by_state, 0.0);
  std::ranges::fill(jacobians.by_input, 0.0);
}

}  // namespace pf
