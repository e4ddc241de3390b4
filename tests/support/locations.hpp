#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace pf::test {

/// A file of the checkout, such as "tests/fixtures/models-v1/narx.json".
std::filesystem::path source_file(const std::string& relative);

/// A file of the outside data, such as "data/qp". When it is absent, says that the test is skipped.
std::optional<std::filesystem::path> shared_file(const std::string& relative);

std::filesystem::path program_file();

}  // namespace pf::test
