#pragma once

#include <functional>

#include "core/value.hpp"
#include "run/cluster/transport.hpp"
#include "run/run.hpp"

namespace pf::cluster {

using RepeatJob = std::function<void(const Value& description, const Run& run)>;

/// What a rank other than 0 does: calls `repeat_job` with the description of each of the leader's jobs, until it is
/// sent home. The task lists that the call comes to are shared with the leader. It may be left by an exception.
void work_for_leader(Transport& transport, const Run& run, const RepeatJob& repeat_job);

}  // namespace pf::cluster
