#pragma once

#include <vector>

#include "model/network.hpp"

namespace pf::kernels {

/// What the kernels train: networks that turn a state and recorded signals into results, which are the outputs and the
/// next state. Static and one-step models have no state; a recurrent NARX has its window of outputs.
struct Recurrence {
  struct Block {
    NetworkShape shape;
    std::vector<std::size_t> sources;  ///< for each input: an index into the state followed by the taps
  };

  /// A noise filter for an output's rows of the Jacobian. See `NoiseFilter::Row`.
  struct Filter {
    static constexpr std::size_t most_states = 4;

    std::vector<double> feedback;        ///< for each of its states
    std::vector<const double*> columns;  ///< like taps: the rows' weights, then their gains for each state
  };

  /// The blocks' weights stand one after another, and so do their results.
  std::vector<Block> blocks;
  /// For each recorded signal, its value at row 0 of a column in which row k follows row k - 1.
  std::vector<const double*> taps;
  /// For each state: an index into the results followed by the state. No index occurs twice, and a state
  /// follows only an earlier one.
  std::vector<std::size_t> next;
  std::vector<std::size_t> outputs;    ///< indices into the results
  std::vector<const double*> targets;  ///< for each output, like a tap; NaN where the error does not count

  /// Optional, for each output, like a tap: where `run` leaves the errors that count.
  std::vector<double*> errors;
  /// The targets are themselves the errors, whatever the outputs are.
  bool errors_given = false;
  /// Optional, for each output of a recurrence that has a state. Only `accumulate` takes them, with `errors_given` and
  /// errors that are whitened already.
  std::vector<Filter> filters;

  [[nodiscard]] std::size_t states() const { return next.size(); }
  [[nodiscard]] std::size_t filter_states() const {
    std::size_t count = 0;
    for (const auto& filter : filters) count += filter.feedback.size();
    return count;
  }
  [[nodiscard]] std::size_t weight_count() const {
    std::size_t count = 0;
    for (const auto& block : blocks) count += block.shape.weight_count();
    return count;
  }
};

/// Columns must be readable, with NaN targets, for this many rows past the last.
constexpr std::size_t overrun = 16;

/// A run of rows for one vector lane, with n states and p weights. In the derivatives, the filters' states follow the
/// model's and count among the n.
struct Piece {
  std::size_t first_row = 0;
  std::size_t rows = 0;
  const double* state = nullptr;  ///< n, at the first row
  double* end_state = nullptr;    ///< n, after the last row
  /// n rows of p + 1 + n: Jstate' [Jweights r Jstate], where Jstate is by the state at the first row
  double* products = nullptr;
  /// n rows of p + n: the derivatives of the end state by the weights and by the first state; may be null
  double* end_sensitivity = nullptr;
};

}  // namespace pf::kernels
