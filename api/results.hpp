#pragma once

#include "api/access.hpp"
#include "app/fitting.hpp"

namespace plantfit {

/// Each kind of result adds its own members.
struct Result::Impl {
  pf::Value summary;
  pf::Names warnings;
};

namespace detail {

/// `warnings` replace the summary's.
[[gnu::visibility("hidden")]] Fit wrap_fit(const pf::app::FitResult& fit, pf::Value summary, pf::Names warnings);

[[gnu::visibility("hidden")]] Scores scores_of(const pf::ByName<pf::ScoreSummary>& outputs);

[[gnu::visibility("hidden")]] std::vector<Response> responses_of(const pf::Trust& trust);

[[gnu::visibility("hidden")]] Values values_of(const pf::ByName<double>& numbers);

}  // namespace detail
}  // namespace plantfit
