#pragma once

#include "core/value.hpp"

namespace pf::app {

/// A checksum of a value and of the program's version, by which a cached result is known to be of the same work.
std::string fingerprint(const Value& inputs);

}  // namespace pf::app
