#pragma once

#include <memory>

#include "core/value.hpp"
#include "run/cluster/transport.hpp"

namespace pf::cluster {

/// Loads MPI if mpirun or srun started this process beside others, and PLANTFIT_MPI is not 0. Otherwise null.
std::unique_ptr<Transport> join_launch();

/// Every rank calls this with a table of texts. If one differs between ranks, rank 0 throws an error that names it,
/// and the others get false.
bool ranks_agree(Transport& transport, const Value& identity);

}  // namespace pf::cluster
