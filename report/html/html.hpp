#pragma once

#include <optional>

#include "core/files.hpp"
#include "report/page.hpp"

namespace pf::report {

/// What it takes to get the same results again, beside the version of the program.
struct Provenance {
  std::string command;
  std::optional<std::string> seed;
  std::vector<Path> inputs;  ///< those that are files get a checksum
};

/// One file that needs no network: the verdict, the warnings, the sections and the provenance.
std::string to_html(const Page& page, const Provenance& provenance);

}  // namespace pf::report
