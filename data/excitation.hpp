#pragma once

#include "data/dataset.hpp"

namespace pf {

/// A sentence for each reason to doubt that the inputs reveal the plant: they barely move, move together, excite too
/// little, or seem to have been logged under feedback. The tests are stated in docs/data-files.md.
Names excitation_warnings(const Dataset& data);

/// How an input's moves go with the outputs of the same sample.
enum class Coupling : std::uint8_t {
  none,
  feedback,     ///< earlier outputs forecast them too, which takes a controller
  feedthrough,  ///< they do not, and the output's response lasts: it most likely answers within the sample
  unclear       ///< they do not, and the response fades: most likely a controller whose set point never moved
};
Coupling coupling_of(const Dataset& data, std::size_t input);

/// Whether the outputs help to forecast an input's moves, as they do under feedback.
inline bool follows_outputs(const Dataset& data, std::size_t input) {
  return coupling_of(data, input) != Coupling::none;
}

}  // namespace pf
