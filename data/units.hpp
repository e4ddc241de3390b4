#pragma once

#include <string>

namespace pf {

/// Whether both are given, and are more than two spellings of one unit.
bool units_differ(const std::string& a, const std::string& b);

}  // namespace pf
