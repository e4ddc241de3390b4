#include "tests/support/skip.hpp"

#define CATCH_CONFIG_EXTERNAL_INTERFACES
#include <algorithm>
#include <catch2/catch.hpp>
#include <cstdlib>

namespace pf::test {
namespace {

bool skipped = false;
std::vector<std::string> running_tags;

/// Catch tells a case's tags to its listeners only.
struct TagListener : Catch::TestEventListenerBase {
  using TestEventListenerBase::TestEventListenerBase;
  void testCaseStarting(const Catch::TestCaseInfo& info) override { running_tags = info.tags; }
};
CATCH_REGISTER_LISTENER(TagListener)

}  // namespace

void skip(const std::string& reason) {
  if (const char* ci = std::getenv("CI"); ci != nullptr && *ci != '\0') FAIL("CI may skip nothing, but " << reason);
  WARN("skipped: " << reason);
  skipped = true;
  throw Catch::TestFailureException();  // Catch ends the case on this exception, and counts no failure for it.
}

bool any_case_skipped() { return skipped; }

bool case_has_tag(const std::string& tag) { return std::ranges::count(running_tags, tag) > 0; }

}  // namespace pf::test
