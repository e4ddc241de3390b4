#include "cli/ranks.hpp"

#include <fmt/core.h>

#include "app/shared_jobs.hpp"
#include "core/version.hpp"
#include "run/cluster/launch.hpp"
#include "run/cluster/leader.hpp"
#include "run/cluster/worker.hpp"
#include "train/kernels/kernels.hpp"

namespace pf::cli {
namespace {

Outcome lead(const Run& run, cluster::Transport& transport, const Command& command, const Invocation& invocation) {
  cluster::Leader leader(transport);
  Outcome outcome = command.run(run.with_sharing(&leader), invocation);

  if (const std::string failure = leader.failure(); !failure.empty())
    outcome.page.warnings.push_back(fmt::format("rank 0 did some work alone after a failure on {}.", failure));
  const std::size_t elsewhere = leader.tasks_of_workers();
  outcome.page.sections.push_back(
      {"",
       {report::Paragraph{
           fmt::format("{} ranks shared the work; {} tasks ran beyond rank 0.", leader.processes(), elsewhere)}}});
  outcome.result.set("mpi", Value::table({{"ranks", leader.processes()}, {"tasks_elsewhere", elsewhere}}));
  return outcome;
}

}  // namespace

std::optional<Outcome> run_on_ranks(const Run& run, const Command& command, const Invocation& invocation) {
  const auto transport = command.shares_tasks ? cluster::join_launch() : nullptr;
  if (!transport) return command.run(run, invocation);

  // Other vector instructions round differently, and a search could then take another path.
  if (!cluster::ranks_agree(*transport, Value::table({{"version", version()},
                                                      {"command", invocation.command_line},
                                                      {"instruction set", kernels::instruction_set()}}))) {
    return std::nullopt;
  }
  if (transport->rank() == 0) return lead(run, *transport, command, invocation);
  cluster::work_for_leader(*transport, run, app::repeat_job);
  return std::nullopt;
}

}  // namespace pf::cli
