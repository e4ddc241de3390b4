#pragma once

#include "data/dataset.hpp"
#include "identify/identify_options.hpp"

/// Work is counted in the seconds that one core of a 2 GHz server would take, by formula and never by the clock, so
/// that a search takes the same path on every run and on any number of threads.
namespace pf::searching {

/// What the search may spend.
double work_budget(const IdentifyOptions& options, const Dataset& data);

struct Size {
  std::size_t states = 0;
  std::size_t weights = 0;
  std::size_t nodes = 0;
  std::size_t outputs = 1;
  bool one_step = false;  ///< each output has a network of its own, fitted apart on measured regressors
};

Size state_space_size(std::size_t states, std::size_t inputs, std::size_t outputs, std::size_t hidden = 0,
                      std::size_t output_hidden = 0);

/// One Levenberg-Marquardt iteration.
double iteration_work(const Size& size, std::size_t rows);

}  // namespace pf::searching
