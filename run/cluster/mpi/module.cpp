// plantfit-mpi.so: the only code that links with MPI. A failed call ends the whole job, as is MPI's default.
#include "core/module.hpp"

#include <mpi.h>

#include <algorithm>

#include "core/version.hpp"
#include "run/cluster/transport.hpp"

namespace pf::cluster {
namespace {

/// MPI counts in ints, so a message goes in pieces. The first that is shorter than this is the last.
constexpr std::size_t piece_bytes = std::size_t{1} << 16;

class MpiTransport final : public Transport {
 public:
  MpiTransport() = default;
  ~MpiTransport() override { MPI_Finalize(); }
  MpiTransport(const MpiTransport&) = delete;
  MpiTransport& operator=(const MpiTransport&) = delete;

  [[nodiscard]] std::size_t rank() const override { return ask(MPI_Comm_rank); }
  [[nodiscard]] std::size_t size() const override { return ask(MPI_Comm_size); }

  void send(std::size_t receiver, const std::string& bytes) override {
    for (std::size_t sent = 0; sent <= bytes.size(); sent += piece_bytes) {
      MPI_Send(bytes.data() + sent, static_cast<int>(std::min(piece_bytes, bytes.size() - sent)), MPI_BYTE,
               static_cast<int>(receiver), 0, MPI_COMM_WORLD);
    }
  }

  std::optional<Message> poll() override {
    int arrived = 0;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &arrived, &status);
    if (arrived == 0) return std::nullopt;
    const int sender = status.MPI_SOURCE;
    Message message{static_cast<std::size_t>(sender), {}};
    std::string piece(piece_bytes, '\0');
    for (int count = piece_bytes; count == piece_bytes;) {
      MPI_Recv(piece.data(), piece_bytes, MPI_BYTE, sender, 0, MPI_COMM_WORLD, &status);
      MPI_Get_count(&status, MPI_BYTE, &count);
      message.bytes.append(piece, 0, static_cast<std::size_t>(count));
    }
    return message;
  }

 private:
  static std::size_t ask(int (*query)(MPI_Comm, int*)) {
    int answer = 0;
    query(MPI_COMM_WORLD, &answer);
    return static_cast<std::size_t>(answer);
  }
};

}  // namespace
}  // namespace pf::cluster

const char* plantfit_module_version() { return pf::version(); }

pf::cluster::Transport* plantfit_mpi_transport() {
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  return provided < MPI_THREAD_SERIALIZED ? nullptr : new pf::cluster::MpiTransport;
}
