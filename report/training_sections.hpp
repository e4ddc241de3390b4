#pragma once

#include "core/value.hpp"
#include "data/dataset.hpp"
#include "report/data_sections.hpp"

namespace pf::report {

/// The candidates, their sizes against their errors, the learning curves, fitted parameters and test scores, from the
/// `summarise` and `details` of identify/choice.hpp. `name` is the model's in a study, or empty.
void add_training(Page& page, const std::string& name, const Value& summary, const Value& details);

/// A table of a study's models, from their summaries by name.
void add_model_overview(Page& page, const Value& summaries);

/// The held-out rows, for `add_data`.
std::vector<Region> validation_regions(const Dataset& data, const Value& details);

}  // namespace pf::report
