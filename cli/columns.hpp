#pragma once

#include "core/flag.hpp"
#include "data/dataset.hpp"
#include "model/model.hpp"

/// Which columns of which files a command reads.
namespace pf::cli {

/// inputs, disturbances and outputs
Flags column_flags();

/// The columns that a model needs. Equations may do without a disturbance's column.
Selection selection_for_use(const Model& model, bool steady);

std::vector<Record> read_records(const Names& files, const Value& settings);

/// The selection that reads further data just as `first` was read.
Selection selection_like(const Dataset& first);

/// The columns that the settings name. The signals of `defaults`, if given, serve for those that they leave out.
Selection read_selection(const Value& settings, const Model* defaults);

}  // namespace pf::cli
