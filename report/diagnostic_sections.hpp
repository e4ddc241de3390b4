#pragma once

#include "identify/diagnostics.hpp"
#include "report/page.hpp"

namespace pf::report {

/// Measured against simulated outputs, with the errors. `what` says which model on which data.
void add_fit(Page& page, const std::string& what, const Dataset& data, const Scoring& scoring, const Scored& scored,
             bool on_terminal = true);

/// `add_fit`, then error by horizon, residual correlations, gains, stability and step responses, and their warnings.
void add_diagnostics(Page& page, const std::string& what, const ModelInfo& info, const Dataset& data,
                     const Diagnostics& diagnostics);

/// The steady-state curves and step responses alone.
void add_operating_range(Page& page, const std::string& title, const ModelInfo& info,
                         const std::vector<InputSweep>& sweeps, bool on_terminal = true);

}  // namespace pf::report
