#pragma once

#include <map>
#include <string>

namespace pf {

/// The contents of files by their relative paths.
using Bundle = std::map<std::string, std::string>;

/// With no time stamps, so that equal files give equal bytes.
std::string zipped(const Bundle& files);

/// The shared library that the C compiler ($CC, or else cc) makes of one of the files.
std::string compile_library(const Bundle& files, const std::string& source);

}  // namespace pf
