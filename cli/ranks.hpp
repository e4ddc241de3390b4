#pragma once

#include "cli/command.hpp"

/// One command on several MPI ranks.
namespace pf::cli {

/// Runs the command. Under mpirun or srun only rank 0 does, while the others help with its jobs and get nothing.
std::optional<Outcome> run_on_ranks(const Command& command, const Invocation& invocation);

/// 1 without MPI.
std::size_t rank_count();

/// While one exists, the other ranks call the function that `kind` names with the description, and so share the task
/// lists that this rank comes to. `describe` is not called without them.
class SharedJob {
 public:
  enum class Kind : std::uint8_t { training, loops };

  SharedJob(Kind kind, const std::function<Value()>& describe);
  ~SharedJob();
  SharedJob(const SharedJob&) = delete;
  SharedJob& operator=(const SharedJob&) = delete;
};

}  // namespace pf::cli
