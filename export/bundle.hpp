#pragma once

#include <map>
#include <string>

namespace pf {

/// The contents of files by their relative paths.
using Bundle = std::map<std::string, std::string>;

/// With no time stamps, so that equal files give equal bytes.
std::string zipped(const Bundle& files);

}  // namespace pf
