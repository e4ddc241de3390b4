#pragma once

#include "data/raw_table.hpp"

namespace pf {

/// Reads delimited text in any encoding. `source` names it in messages.
RawTable read_delimited(std::string bytes, const std::string& source, const Value& settings);

/// The same for UTF-8 text with a known separator.
RawTable read_cells(std::string text, char separator, const std::string& source, const Value& settings);

}  // namespace pf
