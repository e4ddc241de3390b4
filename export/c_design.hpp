#pragma once

#include "control/design/design.hpp"

namespace pf {

/// A design as C constants whose names start with `prefix`.
struct CDesign {
  std::string arrays;
  std::string initializer;  ///< of the `pf_design` that points at them
};

CDesign c_design(const Design& design, const std::string& prefix);

}  // namespace pf
