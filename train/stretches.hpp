#pragma once

#include "data/dataset.hpp"

namespace pf {

/// The same signals, to be filled with a part of the data.
Dataset without_rows(const Dataset& data);

/// About `rows` rows of the data, in `count` long stretches spread over it.
Dataset stretches(const Dataset& data, std::size_t rows, std::size_t count);

}  // namespace pf
