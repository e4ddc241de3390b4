#pragma once

#include "data/dataset.hpp"

namespace pf {

/// A sentence for each reason to doubt that the inputs reveal the plant: they barely move, move together, excite too
/// little, or seem to have been logged under feedback. The tests are stated in docs/data-files.md.
Names excitation_warnings(const Dataset& data);

/// Whether the outputs help to forecast an input's moves, as they do under feedback.
bool follows_outputs(const Dataset& data, std::size_t input);

}  // namespace pf
