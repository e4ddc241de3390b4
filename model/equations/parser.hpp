#pragma once

#include <functional>

#include "core/value.hpp"
#include "model/equations/graph.hpp"

namespace pf {

/// Adds an expression (text, or a plain number) to the graph. `look_up` gives the node of a name.
Slot parse_expression(const Value& text, Graph& graph, const std::function<Slot(const std::string&)>& look_up);

/// The names that an expression uses, without its functions, in order and with repeats.
Names names_in(const Value& text);

/// A name as an expression has to spell it: between backticks unless it is a plain word.
std::string quoted_name(const std::string& name);

}  // namespace pf
