#pragma once

#include "data/faults/excursions.hpp"

/// What the inputs and the outputs tell about each other: a real excursion has a cause or an effect in the record.
namespace pf::faults {

/// The longest dead time, in rows, that is allowed for between a cause and its effect.
constexpr std::size_t longest_lag = 50;
/// The same where a single coincidence has to decide, as a longer wait would find one too often.
constexpr std::size_t short_lag = 10;

/// Where an input moves.
struct InputMoves {
  explicit InputMoves(const Trace& trace);

  std::vector<std::size_t> changes;  ///< the rows with a new value
  std::vector<std::size_t> steps;    ///< the same; but of a restless input, only the large changes
  std::vector<Excursion> pulses;     ///< from a step to the next one, which goes back, or to an end of the experiment
};

/// How many of these sorted rows lie in a span.
std::size_t count_within(const std::vector<std::size_t>& rows, RowSpan span);

/// Leaves those excursions of an output that do not follow the pulses of an input at one lag.
std::vector<Excursion> without_cause(OutputExcursions output, const std::vector<InputMoves>& inputs);

/// Leaves those excursions of an input after which no output goes further, or faster, than it does elsewhere.
std::vector<Excursion> without_effect(std::vector<Excursion> input, const std::vector<ConstSpan>& outputs);

}  // namespace pf::faults
