#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>

#include "tests/support/skip.hpp"

int main(int argc, char** argv) {
  Catch::Session session;
  // Catch returns the number of failures, which could be mistaken for the status of a skip.
  if (session.run(argc, argv) != 0) return EXIT_FAILURE;
  return pf::test::any_case_skipped() ? pf::test::skip_status : EXIT_SUCCESS;
}
