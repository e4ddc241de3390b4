#pragma once

#include "core/value.hpp"

namespace pf {

/// `source` names the text in messages.
Value parse_json(std::string_view text, const std::string& source);

enum class JsonLayout : bool { indented, one_line };

/// Numbers read back to the same bits; NaN and infinities become null.
std::string to_json(const Value& value, JsonLayout layout = JsonLayout::indented);

}  // namespace pf
