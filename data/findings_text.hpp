#pragma once

#include "data/bad_rows.hpp"

namespace pf {

/// What was found and in which rows, and what became of them. The file is named if `with_source`.
std::string warning_about(const Finding& finding, bool with_source = false);

/// What --json prints as `bad_rows`. Rows count from 1, and a stretch is the pair [first, last].
Value findings_value(const std::vector<Finding>& findings);

}  // namespace pf
