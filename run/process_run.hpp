#pragma once

#include "run/run.hpp"

namespace pf {

/// For code that is not yet handed its run.
inline Run& process_run() {
  static Run run;
  return run;
}

}  // namespace pf
