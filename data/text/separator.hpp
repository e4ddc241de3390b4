#pragma once

#include "core/value.hpp"
#include "data/text/lines.hpp"

namespace pf {

/// Whether a cell is a number or a time stamp.
bool is_value(std::string_view cell);

/// The first lines that are not empty: enough of them to judge the whole file by.
std::vector<Line> sample_lines(std::string_view text, char separator, std::deque<std::string>& storage);

/// The one in `settings`, else the one that leaves the most cells readable. ' ' stands for blanks.
char find_separator(std::string_view text, const Value& settings);

/// "commas", "tabs", ...
std::string describe_separator(char separator);

}  // namespace pf
