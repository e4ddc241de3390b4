#pragma once

#include <functional>

#include "core/field_io.hpp"
#include "run/run.hpp"

namespace pf {

/// The results of task(0) ... task(count - 1), computed on all cores, shared with the run's other processes and kept in
/// its journal. A task must depend only on its index and on the results of earlier lists, so that it does not matter
/// when or where it runs. Results pass through JSON, so numbers that are not finite come back null.
std::vector<Value> run_tasks(const Run& run, std::size_t count, const std::function<Value(std::size_t)>& task);

/// The same for a struct with fields, or an optional one. Every number comes back as it was.
template <typename Result>
std::vector<Result> run_tasks(const Run& run, std::size_t count, const std::function<Result(std::size_t)>& task) {
  const auto values = run_tasks(run, count, [&](std::size_t index) { return exact_all(field_io::write(task(index))); });
  std::vector<Result> results(count);
  for (std::size_t index = 0; index < count; ++index) {
    if (!values[index].is_null()) field_io::read(values[index], Unchecked{}, results[index]);
  }
  return results;
}

}  // namespace pf
