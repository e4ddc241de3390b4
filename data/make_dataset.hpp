#pragma once

#include "data/dataset.hpp"

namespace pf {

/// Finds the columns and mends gaps in the inputs. `settings` are those of `reading_flags`.
Dataset make_dataset(const std::vector<Record>& records, const Selection& selection, const Value& settings = {});

}  // namespace pf
