#pragma once

#include "data/dataset.hpp"
#include "data/reading_options.hpp"

namespace pf {

/// Finds the columns and fills or cuts out gaps in the inputs.
Dataset make_dataset(const std::vector<Record>& records, const Selection& selection,
                     const ReadingOptions& options = {});

}  // namespace pf
