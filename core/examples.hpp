#pragma once

#include "core/embedded.hpp"
#include "core/text.hpp"

namespace pf {

/// The names, without ".toml", of the built-in files directly in a folder of examples/: "" or "studies/".
inline Names example_names(std::string_view folder) {
  Names names;
  for (const auto& file : example_files()) {
    if (!file.name.starts_with(folder) || file.name.find('/', folder.size()) != std::string_view::npos) continue;
    names.emplace_back(file.name.substr(folder.size(), file.name.rfind('.') - folder.size()));
  }
  return names;
}

}  // namespace pf
