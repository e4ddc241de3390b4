#pragma once

#include "report/page.hpp"

namespace pf::report {

/// Paragraphs and aligned tables, then the verdict and the warnings. Plots are left to the HTML report.
std::string to_terminal(const Page& page);

/// Whether a column holds numbers, and so is aligned to the right.
bool is_numeric(const Table& table, std::size_t column);

/// Text with its control characters replaced, so that a name from a file cannot steer the terminal.
std::string printable(std::string_view text);

}  // namespace pf::report
