#pragma once

#include "tests/support/scratch.hpp"

namespace pf::test {

struct Rendered {
  std::string dom;  ///< after the scripts ran
  /// What the page wrote to the console. Its content policy blocks every request and reports it here too.
  Names console;
};

/// Loads a page of the folder in headless Chromium, for which no host name resolves.
Rendered render(const Scratch& folder, const std::string& page);

}  // namespace pf::test
