#pragma once

#include "data/text/cells.hpp"
#include "data/text/lines.hpp"

namespace pf {

/// The fast way through the usual line, which finds the end of a cell by parsing it. It fills the cells of `line` from
/// its text, and `numbers` with the values of those that are plain numbers with the mark `decimal` (their `mark` is
/// left to the caller). False, for a LineReader to try, if the line has quotes or another number of cells.
bool split_plain_line(Line& line, char separator, char decimal, std::vector<std::optional<SpelledNumber>>& numbers);

}  // namespace pf
