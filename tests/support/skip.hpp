/// Skipped cases, which Catch2 2 does not have. tests/support/SharedCases.cmake shows them to CTest.
#pragma once

#include <string>

namespace pf::test {

/// The exit status of a program that skipped a case and failed none. It is Automake's, and CTest is told of it.
constexpr int skip_status = 77;

/// Ends the running case as skipped, or as failed when the variable CI is set, since CI has to check everything.
[[noreturn]] void skip(const std::string& reason);

[[nodiscard]] bool any_case_skipped();

/// Whether the running case has this tag, which is given without its brackets.
[[nodiscard]] bool case_has_tag(const std::string& tag);

}  // namespace pf::test
