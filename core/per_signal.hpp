#pragma once

#include "core/value.hpp"

namespace pf {

/// Whether a setting names its signals, as a table or as "a=1,b=2".
bool is_per_signal(const Value& setting);

/// A setting's value for each signal: the one value, or those that it names and the fallback for the others.
std::vector<Value> per_signal(const Value& settings, std::string_view key, const Value& fallback, const Names& signals);

}  // namespace pf
