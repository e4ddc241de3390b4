#pragma once

#include <optional>
#include <span>
#include <string_view>

namespace pf {

/// A file built into the program by `plantfit_embed` (cmake/Embed.cmake).
struct EmbeddedFile {
  std::string_view name;
  std::string_view contents;
};

inline std::optional<std::string_view> find_embedded(std::span<const EmbeddedFile> files, std::string_view name) {
  for (const auto& file : files) {
    if (file.name == name) return file.contents;
  }
  return std::nullopt;
}

/// The plants ("yeast.toml") and studies ("studies/yeast.toml") under examples/.
std::span<const EmbeddedFile> example_files();

}  // namespace pf
