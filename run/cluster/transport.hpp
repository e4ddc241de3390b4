#pragma once

#include <optional>
#include <string>

namespace pf::cluster {

/// Messages between the processes of one launch, which are numbered from 0. One thread may use it at a time.
class Transport {
 public:
  struct Message {
    std::size_t sender;
    std::string bytes;
  };

  virtual ~Transport() = default;

  [[nodiscard]] virtual std::size_t rank() const = 0;
  [[nodiscard]] virtual std::size_t size() const = 0;
  /// It may wait until the receiver polls.
  virtual void send(std::size_t receiver, const std::string& bytes) = 0;
  virtual std::optional<Message> poll() = 0;
};

}  // namespace pf::cluster

/// Of the MPI module. Null when the library does not allow threads.
extern "C" [[gnu::visibility("default")]] pf::cluster::Transport* plantfit_mpi_transport();
