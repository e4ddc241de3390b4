#pragma once

#include <string>

#include "core/registry.hpp"

namespace pf::cli {

/// The columns that a line of help may take.
constexpr unsigned help_width = 110;

/// What `plantfit help NAME` shows beside the commands: the keys of the files that users write.
struct HelpTopic {
  std::string name;
  std::string summary;
  std::string (*text)();
};

const Registry<HelpTopic>& help_topics();

}  // namespace pf::cli
