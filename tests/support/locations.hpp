#pragma once

#include <filesystem>
#include <string>

namespace pf::test {

/// A file of the checkout, such as "tests/fixtures/models-v1/narx.json".
std::filesystem::path source_file(const std::string& relative);

/// A file of the outside data, such as "data/qp". When it is absent, the case ends here as skipped.
/// The case must have the tag [shared], and should check nothing that needs no outside data.
std::filesystem::path shared_file(const std::string& relative);

std::filesystem::path program_file();

}  // namespace pf::test
