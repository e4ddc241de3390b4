#pragma once

#include <optional>

#include "cli/command.hpp"

namespace pf::cli {

/// Runs the command. Under mpirun or srun only rank 0 does, while the others help with its jobs and get nothing.
std::optional<Outcome> run_on_ranks(const Run& run, const Command& command, const Invocation& invocation);

}  // namespace pf::cli
