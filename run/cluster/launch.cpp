#include "run/cluster/launch.hpp"

#include <cstdlib>

#include "core/error.hpp"
#include "core/module.hpp"
#include "run/cluster/messages.hpp"

namespace pf::cluster {
namespace {

constexpr const char* opt_out = "set PLANTFIT_MPI=0 to let each process work alone";

std::optional<double> variable(const char* name) {
  const char* text = std::getenv(name);
  return text != nullptr ? parse_number(text) : std::nullopt;
}

/// From Open MPI's mpirun, from MPICH's, or from srun. A batch script's own shell has none of these.
double launched_processes() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}) {
    if (const auto count = variable(name)) return *count;
  }
  return 1;
}

}  // namespace

std::unique_ptr<Transport> join_launch() {
  const double expected = launched_processes();
  if (!(expected > 1) || variable("PLANTFIT_MPI") == 0) return nullptr;
  // Open MPI would abort here, with advice to rebuild it.
  if (!variable("OMPI_COMM_WORLD_RANK") && !variable("PMIX_RANK") && !variable("PMI_RANK"))
    throw InputError("srun started {} processes that MPI cannot join; use `srun --mpi=pmix`, or {}", expected, opt_out);
  const auto connect =
      reinterpret_cast<decltype(&plantfit_mpi_transport)>(load_from_module({.file = "plantfit-mpi.so",
                                                                            .library = "MPI",
                                                                            .package = "libopenmpi3",
                                                                            .purpose = "sharing work between processes",
                                                                            .remedy = opt_out,
                                                                            .global = true},
                                                                           "plantfit_mpi_transport"));
  std::unique_ptr<Transport> transport(connect());
  if (!transport) throw ComputeError("this MPI library does not allow threads; {}", opt_out);
  if (static_cast<double>(transport->size()) != expected) {
    throw InputError(
        "{} processes were started, but MPI joins {}; use the launcher of the MPI that plantfit was built with, or {}",
        expected, transport->size(), opt_out);
  }
  return transport;
}

bool ranks_agree(Transport& transport, const Value& identity) {
  if (transport.rank() > 0) {
    transport.send(0, pack(identity));
    return unpack(receive(transport).bytes).flag();
  }
  std::string difference;
  for (std::size_t heard = 1; heard < transport.size(); ++heard) {
    const auto [sender, bytes] = receive(transport);
    const Value theirs = unpack(bytes);
    for (const auto& [key, ours] : identity.entries()) {
      if (const std::string text = theirs.get(key, "").text(); text != ours.text() && difference.empty())
        difference = fmt::format("rank {} has the {} '{}', and rank 0 '{}'", sender, key, text, ours.text());
    }
  }
  for (std::size_t rank = 1; rank < transport.size(); ++rank) transport.send(rank, pack(difference.empty()));
  if (!difference.empty()) throw InputError("{}; ranks that share work must be alike, or else {}", difference, opt_out);
  return true;
}

}  // namespace pf::cluster
