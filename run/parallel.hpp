#pragma once

#include <cstddef>
#include <functional>

namespace pf {

/// Caps the threads of the whole program. The default is one a core.
void set_thread_count(std::size_t threads);
/// How many threads the calling work may use.
std::size_t thread_count();

/// Calls `work`, and keeps it and all that it starts to this many threads. Other work in the process is not affected.
void with_threads(std::size_t threads, const std::function<void()>& work);

/// Runs task(0) ... task(count - 1), starting them in order. Calls may nest. If tasks throw, the exception of the
/// lowest index is rethrown, so that a message does not depend on the number of threads.
void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task);

}  // namespace pf
