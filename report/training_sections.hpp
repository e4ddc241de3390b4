#pragma once

#include "data/dataset.hpp"
#include "identify/summary.hpp"
#include "report/data_sections.hpp"

namespace pf::report {

/// The candidates, their sizes against their errors, the learning curves, fitted parameters and test scores.
/// `name` is the model's in a study, or empty. A page that has its judgement keeps the conclusions in this section.
void add_training(Page& page, const std::string& name, const FitSummary& summary, const FitDetails& details);

/// A table of a study's models.
void add_model_overview(Page& page, const ByName<FitSummary>& summaries);

/// The held-out rows, for `add_data`.
std::vector<Region> validation_regions(const Dataset& data, const FitDetails& details);

}  // namespace pf::report
