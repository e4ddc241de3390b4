#include "cli/ranks.hpp"

#include <fmt/core.h>

#include "cli/shared_loops.hpp"
#include "cli/shared_training.hpp"
#include "core/version.hpp"
#include "run/cluster/launch.hpp"
#include "run/cluster/leader.hpp"
#include "run/cluster/worker.hpp"
#include "run/process_run.hpp"
#include "train/kernels/kernels.hpp"

namespace pf::cli {
namespace {

cluster::Leader* leader = nullptr;
std::size_t ranks = 1;

Outcome lead(cluster::Transport& transport, const Command& command, const Invocation& invocation) {
  ranks = transport.size();
  cluster::Leader own(transport);
  struct Forget {
    ~Forget() { leader = nullptr; }
  } const forget;
  leader = &own;
  process_run() = process_run().with_sharing(&own);
  Outcome outcome = command.run(invocation);
  if (const std::string failure = own.failure(); !failure.empty())
    outcome.page.warnings.push_back(fmt::format("rank 0 did some work alone after a failure on {}.", failure));
  outcome.page.sections.push_back(
      {"",
       {report::Paragraph{
           fmt::format("{} ranks shared the work; {} tasks ran beyond rank 0.", ranks, own.tasks_of_workers())}}});
  outcome.result.set("mpi", Value::table({{"ranks", ranks}, {"tasks_elsewhere", own.tasks_of_workers()}}));
  return outcome;
}

void repeat_job(const Value& job, const Run& run) {
  process_run() = run;
  const auto kind = static_cast<SharedJob::Kind>(job["kind"].count());
  (kind == SharedJob::Kind::training ? repeat_training : repeat_loops)(job["contents"]);
}

}  // namespace

std::optional<Outcome> run_on_ranks(const Command& command, const Invocation& invocation) {
  const auto transport = command.shares_tasks ? cluster::join_launch() : nullptr;
  if (!transport) return command.run(invocation);
  // Other vector instructions round differently, and a search could then take another path.
  if (!cluster::ranks_agree(*transport, Value::table({{"version", version()},
                                                      {"command", invocation.command_line},
                                                      {"instruction set", kernels::instruction_set()}}))) {
    return std::nullopt;
  }
  if (transport->rank() == 0) return lead(*transport, command, invocation);
  cluster::work_for_leader(*transport, Run(process_run()), repeat_job);
  return std::nullopt;
}

std::size_t rank_count() { return ranks; }

SharedJob::SharedJob(Kind kind, const std::function<Value()>& describe) {
  if (leader != nullptr)
    leader->begin_job([&] { return Value::table({{"kind", static_cast<int>(kind)}, {"contents", describe()}}); });
}

SharedJob::~SharedJob() {
  if (leader != nullptr) leader->end_job();
}

}  // namespace pf::cli
