#pragma once

#include "app/next_test.hpp"
#include "cli/command.hpp"

namespace pf::cli {

/// --next-test, and the limits of that test.
inline Flags next_test_flags() {
  Flags flags = flags_of<OutputOptions>();
  std::erase_if(flags, [](const Flag& flag) { return flag.key != "next_test"; });
  return concatenate({flags, flags_of<app::NextTestOptions>()});
}

/// Refuses limits without --next-test.
inline TestLimits read_test_limits(const Invocation& invocation, const Dataset& data) {
  const auto options = invocation.read<app::NextTestOptions>();
  if (!invocation.files.next_test && options.limits) options.limits.fail("this needs --next-test FILE.csv");
  if (!invocation.files.next_test && options.duration) options.duration.fail("this needs --next-test FILE.csv");
  return app::limits_for(options, data);
}

}  // namespace pf::cli
