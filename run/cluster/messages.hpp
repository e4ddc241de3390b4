#pragma once

#include <chrono>

#include "core/value.hpp"
#include "run/cluster/transport.hpp"

namespace pf::cluster {

/// A value as bytes, for the same program on the same kind of processor. Unlike JSON it keeps numbers that are not
/// finite, and text that is not UTF-8.
std::string pack(const Value& value);
Value unpack(std::string_view bytes);

/// Sleeps between polls, longer and longer: MPI's own waiting keeps a core busy.
class Pause {
 public:
  void wait();

 private:
  std::chrono::microseconds length_{20};
};

Transport::Message receive(Transport& transport);

/// How many of a list's tasks a rank runs at once. A short list then spreads over the ranks, and each fit gets threads.
std::size_t tasks_at_once(std::size_t tasks, std::size_t ranks);

}  // namespace pf::cluster
