#pragma once

#include "core/value.hpp"

namespace pf {

/// Tables keep the order of the file. `source` names the text in messages.
Value parse_toml(std::string_view text, const std::string& source);

/// On one line, as the right side of a key. It may not hold null.
std::string to_toml(const Value& value);

}  // namespace pf
