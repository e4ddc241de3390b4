#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace pf {

enum class Cell : std::uint8_t { lstm, gru };

/// A layer of gated units, with PyTorch's equations and order of gates: input, forget, candidate and output for an
/// LSTM; reset, update and candidate for a GRU. Its state is h, and for an LSTM then c.
///
/// Its weights are those on its inputs (a row for each gate), the gates' biases, and the recurrent block: the weights
/// on h (a row for each gate), and for a GRU the biases that the reset gate multiplies.
struct GatedLayer {
  Cell cell;
  std::size_t units;
  std::size_t fan_in;
  std::size_t first_weight;
  std::size_t first_state;

  [[nodiscard]] std::size_t gates() const { return (cell == Cell::lstm ? 4 : 3) * units; }
  [[nodiscard]] std::size_t states() const { return (cell == Cell::lstm ? 2 : 1) * units; }
  [[nodiscard]] std::size_t trace_size() const { return gates() + units; }
  [[nodiscard]] std::size_t first_bias() const { return first_weight + gates() * fan_in; }
  [[nodiscard]] std::size_t first_recurrent() const { return first_bias() + gates(); }
  [[nodiscard]] std::size_t recurrent_count() const { return (gates() + (cell == Cell::gru ? 1 : 0)) * units; }
  [[nodiscard]] std::size_t end_weight() const { return first_recurrent() + recurrent_count(); }

  /// One sample. `drive` is what the inputs and the biases add to each gate; `trace` gets what `pull` needs.
  void advance(const double* recurrent, const double* drive, const double* state, double* next, double* trace) const;

  /// Takes `adjoint` from a gradient by the next state to the gradient by `state`. `by_drive` gets the gradient by the
  /// drive, and `by_feedback` that by what the recurrent block adds to each gate.
  void pull(const double* recurrent, const double* state, const double* trace, double* adjoint, double* by_drive,
            double* by_feedback) const;
};

/// Stacked layers, each seeing the new h of the one below, and a linear readout of the top one's h. The readout's
/// weights come last: a row for each output, then the biases.
struct GatedShape {
  Cell cell = Cell::lstm;
  std::size_t inputs = 0;
  std::vector<std::size_t> hidden;  ///< at least one layer
  std::size_t outputs = 1;

  [[nodiscard]] std::vector<GatedLayer> layers() const;
  [[nodiscard]] std::size_t states() const;
  [[nodiscard]] std::size_t first_readout() const { return layers().back().end_weight(); }
  [[nodiscard]] std::size_t weight_count() const { return first_readout() + outputs * (hidden.back() + 1); }
};

}  // namespace pf
