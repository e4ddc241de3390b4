#pragma once

#include "export/function.hpp"
#include "export/options.hpp"

namespace pf {

/// The tables and the definition of `static int NAME_ROLE(x, u, result, by_state, by_input)`, which returns 0 unless
/// the results are finite. Either Jacobian may be null.
std::string c_function(const Function& function, const std::string& role, const ExportOptions& options);

/// The definitions of those helpers that the code of such functions calls.
std::string c_helpers(const std::string& code, const ExportOptions& options);

}  // namespace pf
