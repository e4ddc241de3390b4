#pragma once

#include "data/dataset.hpp"
#include "identify/identify_options.hpp"

/// Work is counted in the seconds that one core of a 2 GHz server would take, by formula and never by the clock, so
/// that a search takes the same path on every run and on any number of threads.
namespace pf::searching {

/// What the search may spend.
double work_budget(const IdentifyOptions& options, const Dataset& data);

/// Of a state-space network.
struct NetworkSize {
  std::size_t states = 0;
  std::size_t taps = 0;
  std::size_t outputs = 1;
  std::size_t hidden = 0;
  std::size_t output_hidden = 0;
  bool linear_inputs = false;  ///< the hidden nodes' weights on the taps are held at 0

  [[nodiscard]] std::size_t weights() const;
  /// Less those that only choose the coordinates of the states, and those that are held.
  [[nodiscard]] std::size_t free_weights() const {
    return weights() - states * (states + 1) - (linear_inputs ? hidden * taps : 0);
  }
  /// Of one Levenberg-Marquardt iteration.
  [[nodiscard]] double iteration_work(std::size_t rows) const;
};

}  // namespace pf::searching
