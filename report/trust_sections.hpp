#pragma once

#include "identify/summary.hpp"
#include "report/page.hpp"

/// The answer with which the pages of `identify`, `train` and `evaluate` open.
namespace pf::report {

/// The verdict in plain words, and the page's judgement.
void add_verdict(Page& page, const Trust& trust);

/// A sentence for each output. `how` is such as "free-run", and `where` such as " on the test data".
void add_output_fits(Page& page, const ModelInfo& info, const Trust& trust, const ByName<ScoreSummary>& scores,
                     const std::string& how, const std::string& where);

/// The matrix of step responses and the table of gains, then transfer functions, relative gains and the next test.
void add_responses(Page& page, const std::string& title, const ModelInfo& info, const Trust& trust,
                   const std::vector<StepBand>& steps, bool on_terminal = true);

}  // namespace pf::report
