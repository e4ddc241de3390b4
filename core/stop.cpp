#include "core/stop.hpp"

#include <atomic>
#include <csignal>
#include <limits>

namespace pf {
namespace {

const Stopwatch since_start;
std::atomic<double> deadline = std::numeric_limits<double>::infinity();  // s on since_start
std::atomic<bool> interrupt_seen = false;

void on_interrupt(int signal) {
  interrupt_seen = true;
  std::signal(signal, SIG_DFL);
}

}  // namespace

bool stop_requested() { return interrupt_seen || since_start.seconds() > deadline; }
bool interrupted() { return interrupt_seen; }
void set_time_limit(double seconds_from_now) { deadline = since_start.seconds() + seconds_from_now; }

GracefulInterrupt::GracefulInterrupt() : previous_(std::signal(SIGINT, on_interrupt)) {}
GracefulInterrupt::~GracefulInterrupt() { std::signal(SIGINT, previous_); }

}  // namespace pf
