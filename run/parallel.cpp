#include "run/parallel.hpp"

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>

#include <atomic>
#include <exception>
#include <mutex>
#include <optional>

namespace pf {

void set_thread_count(std::size_t threads) {
  static std::optional<tbb::global_control> control;
  control.emplace(tbb::global_control::max_allowed_parallelism, threads);
}

std::size_t thread_count() {
  return std::min(tbb::global_control::active_value(tbb::global_control::max_allowed_parallelism),
                  static_cast<std::size_t>(tbb::this_task_arena::max_concurrency()));
}

void with_threads(std::size_t threads, const std::function<void()>& work) {
  tbb::task_arena(static_cast<int>(std::min(threads, thread_count()))).execute(work);
}

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task) {
  const std::size_t workers = count > 1 ? std::min(count, thread_count()) : 1;
  if (workers == 1) {
    for (std::size_t index = 0; index < count; ++index) task(index);
    return;
  }

  std::atomic<std::size_t> next = 0;
  std::mutex mutex;
  std::size_t failed_index = count;
  std::exception_ptr failure;
  const auto work = [&] {
    for (std::size_t index = next++; index < count; index = next++) {
      try {
        task(index);
      } catch (...) {
        next = count;
        const std::lock_guard lock(mutex);
        if (index < failed_index) {
          failed_index = index;
          failure = std::current_exception();
        }
      }
    }
  };
  // Isolation keeps a thread that waits here from taking up a long outer task meanwhile.
  tbb::this_task_arena::isolate([&] {
    tbb::task_group group;
    for (std::size_t worker = 1; worker < workers; ++worker) group.run(work);
    group.run_and_wait(work);
  });
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pf
