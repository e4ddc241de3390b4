#pragma once

#include "data/text/cells.hpp"
#include "data/text/lines.hpp"

namespace pf {

/// Splits a usual line quickly, by letting the parser of numbers find the end of each cell. It fills the cells of
/// `line` from its text, and `numbers` with the values of those that are plain numbers with the mark `decimal` (their
/// `mark` is left to the caller). It returns false, and a LineReader has to take over, if the line has quotes or
/// another number of cells.
bool split_plain_line(Line& line, char separator, char decimal, std::vector<std::optional<ParsedNumber>>& numbers);

}  // namespace pf
