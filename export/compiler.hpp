#pragma once

#include "export/bundle.hpp"

namespace pf {

/// The shared library that the C compiler ($CC, or else cc) makes of one of the files.
std::string compile_library(const Bundle& files, const std::string& source);

}  // namespace pf
