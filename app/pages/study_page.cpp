#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "app/pages/pages.hpp"
#include "app/study/running.hpp"
#include "report/data_sections.hpp"
#include "report/diagnostic_sections.hpp"
#include "report/loop_sections.hpp"
#include "report/training_sections.hpp"
#include "report/trust_sections.hpp"
#include "train/families/family.hpp"

namespace pf::app {
namespace {

void add_model(report::Page& page, const TrainedModel& trained) {
  const std::string& name = trained.definition.name;
  const Model& model = *trained.fit.model;
  report::add_training(page, name, trained.fit.summary, trained.fit.details);
  const auto [data, which] = trained.data.to_show();
  const Trust& trust = trained.fit.summary.trust;
  report::add_responses(page, fmt::format("Responses of model {}", name), model.info(), trust,
                        trained.fit.details.steps, false);
  const Scoring scoring = scoring_for(trust, trained.fit.summary.warmup);
  report::add_fit(page, fmt::format("Model {} on {}", name, which), data, scoring, score(model, data, scoring), false);
  report::add_operating_range(page, fmt::format("Model {} across the operating range", name), model.info(),
                              sweep_inputs(model, data, trust.behaviour.value_or(Behaviour::settles)), false);
}

/// Says how each model compares with a linear one that was scored on the same rows in the same units.
void compare_with_linear(report::Page& page, const std::vector<TrainedModel>& models) {
  const auto is_linear = [](const TrainedModel& model) {
    return families().find(model.fit.summary.family).traits.is_linear;
  };
  for (const auto& model : models) {
    if (is_linear(model) || model.definition.options.start.reference()) continue;
    const FitSummary& own = model.fit.summary;
    const auto linear = std::ranges::find_if(models, [&](const TrainedModel& other) {
      return is_linear(other) && other.definition.judging_conditions == model.definition.judging_conditions &&
             other.fit.summary.mode == own.mode && other.fit.summary.warmup == own.warmup;
    });
    if (linear == models.end()) continue;
    if (const double ratio = linear->fit.summary.validation_sse / own.validation_sse; ratio > 0) {
      page.verdict.push_back(fmt::format("Model {} has {} times the validation SSE of {}.", linear->definition.name,
                                         report::figure(ratio), model.definition.name));
    }
  }
}

}  // namespace

report::Page study_page(const StudyResult& study) {
  report::Page page{.title = "Study " + study.name};
  ByName<FitSummary> summaries;
  std::string shown;
  for (const auto& model : study.models) {
    const Dataset& data = model.data.job.data;
    if (std::exchange(shown, data.source) != data.source) {
      report::add_data(page, data, report::validation_regions(data, model.fit.details));
      page.sections.back().title = "Data " + join(*model.definition.sets.training);
    }
    add_model(page, model);
    summaries.push_back({model.definition.name, model.fit.summary});
  }
  report::add_model_overview(page, summaries);
  compare_with_linear(page, study.models);
  if (!study.loops.empty()) report::add_loops(page, study.loops);
  if (const std::size_t kept = study.summary.unchanged.size(); kept > 0) {
    page.sections.push_back(
        {"", {report::Paragraph{fmt::format("{} files were already up to date and were kept.", kept)}}});
  }
  return page;
}

}  // namespace pf::app
