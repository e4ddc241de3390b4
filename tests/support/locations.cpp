#include "tests/support/locations.hpp"

#include <cstdio>

namespace pf::test {

std::filesystem::path source_file(const std::string& relative) { return std::filesystem::path(SOURCE_DIR) / relative; }

std::optional<std::filesystem::path> shared_file(const std::string& relative) {
  auto path = std::filesystem::path(SHARED_DIR) / relative;
  if (std::filesystem::exists(path)) return path;
  std::printf("skipped: the outside data %s is absent\n", relative.c_str());
  return std::nullopt;
}

std::filesystem::path program_file() { return PROGRAM; }

}  // namespace pf::test
