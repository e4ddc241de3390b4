#include "tests/support/locations.hpp"

#include <stdexcept>

#include "tests/support/skip.hpp"

namespace pf::test {

std::filesystem::path source_file(const std::string& relative) { return std::filesystem::path(SOURCE_DIR) / relative; }

std::filesystem::path shared_file(const std::string& relative) {
  // This is refused even when the file is there, or only a checkout without the data would find the mistake.
  if (!case_has_tag("shared")) throw std::logic_error("a case that reads outside data needs the tag [shared]");
  auto path = std::filesystem::path(SHARED_DIR) / relative;
  if (!std::filesystem::exists(path)) skip(path.string() + " is absent");
  return path;
}

std::filesystem::path program_file() { return PROGRAM; }

}  // namespace pf::test
