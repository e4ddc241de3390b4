#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "app/pages/pages.hpp"
#include "app/study/running.hpp"
#include "core/field_io.hpp"
#include "report/data_sections.hpp"
#include "report/diagnostic_sections.hpp"
#include "report/loop_sections.hpp"
#include "report/training_sections.hpp"
#include "report/trust_sections.hpp"
#include "train/families/family.hpp"

namespace pf::app {
namespace {

/// Only the leading model's sections may stay open.
void add_model(report::Page& page, const TrainedModel& trained, bool open) {
  const std::string& name = trained.definition.name;
  const Model& model = *trained.fit.model;
  const auto [data, which] = trained.data.to_show();
  const Trust& trust = trained.fit.summary.trust;
  const Scoring scoring = scoring_for(trust, trained.fit.summary.warmup);
  const std::size_t first = page.sections.size();
  report::add_fit(page, fmt::format("Model {} on {}", name, which), data, scoring, score(model, data, scoring), false);
  report::add_training(page, name, trained.fit.summary, trained.fit.details);
  const std::size_t details = page.sections.size();
  report::add_responses(page, fmt::format("Responses of model {}", name), model.info(), trust,
                        trained.fit.details.steps, false);
  report::add_operating_range(page, fmt::format("Model {} across the operating range", name), model.info(),
                              sweep_inputs(model, data, trust.behaviour.value_or(Behaviour::settles)), false);
  for (std::size_t i = open ? details : first; i < page.sections.size(); ++i) page.sections[i].folded = true;
}

/// Whether both were scored on the same rows in the same units.
bool are_rivals(const TrainedModel& one, const TrainedModel& other) {
  return one.definition.judging_conditions == other.definition.judging_conditions &&
         one.fit.summary.mode == other.fit.summary.mode && one.fit.summary.warmup == other.fit.summary.warmup;
}

/// The model of the first loop that has one of the study's, or else the best of the first model's rivals.
const TrainedModel& leading_model(const StudyResult& study) {
  for (const LoopResult& loop : study.loops) {
    for (const TrainedModel& model : study.models) {
      if (!loop.is_rto() && loop.control().model == model.definition.name) return model;
    }
  }
  const TrainedModel* best = &study.models.front();
  for (const TrainedModel& model : study.models) {
    if (are_rivals(model, *best) && model.fit.summary.validation_sse < best->fit.summary.validation_sse) best = &model;
  }
  return *best;
}

/// Such as "98.2 %", or "91 to 98.2 %" for several outputs.
std::string fit_range(const TrainedModel& model) {
  double low = missing, high = missing;
  for (const auto& output : model.fit.summary.fit.value_or(TestScores()).outputs) {
    low = std::fmin(low, output.value.fit_percent);
    high = std::fmax(high, output.value.fit_percent);
  }
  return low < high ? report::figure(low) + " to " + report::figure(high) + " %" : report::figure(low) + " %";
}

std::string model_finding(const StudyResult& study, const TrainedModel& lead) {
  const auto is_linear = [](const TrainedModel& model) {
    return families().find(model.fit.summary.family).traits.is_linear;
  };
  const FitSummary& summary = lead.fit.summary;
  std::string text = fmt::format("Model {} ({}) fits {} on {}", lead.definition.name, summary.label, fit_range(lead),
                                 lead.data.to_show().second);
  const auto linear = std::ranges::find_if(
      study.models, [&](const TrainedModel& other) { return is_linear(other) && are_rivals(lead, other); });
  if (!is_linear(lead) && linear != study.models.end() && linear->data.to_show().second == lead.data.to_show().second)
    text += fmt::format(", where the linear model {} fits {}", linear->definition.name, fit_range(*linear));
  return text +
         (summary.trust.verdict == Verdict::good ? "." : ". Its verdict is " + name_of(summary.trust.verdict) + ".");
}

void add_models(report::Page& page, const StudyResult& study) {
  const TrainedModel& lead = leading_model(study);
  page.verdict.push_back(model_finding(study, lead));
  add_model(page, lead, study.loops.empty());
  ByName<FitSummary> summaries;
  for (const auto& model : study.models) summaries.push_back({model.definition.name, model.fit.summary});
  report::add_model_overview(page, summaries);
  std::string shown;
  for (const auto& model : study.models) {
    const Dataset& data = model.data.job.data;
    if (std::exchange(shown, data.source) != data.source) {
      report::add_data(page, data, report::validation_regions(data, model.fit.details));
      page.sections.back().title = "Data " + join(*model.definition.sets.training);
      page.sections.back().folded = true;
    }
    if (&model != &lead) add_model(page, model, false);
  }
}

}  // namespace

report::Page study_page(const StudyResult& study) {
  report::Page page{.title = "Study " + study.name, .answers_first = true};
  if (!study.loops.empty()) report::add_loops(page, study.loops);
  if (!study.models.empty()) add_models(page, study);
  std::ranges::stable_partition(page.sections, [](const report::Section& section) { return !section.folded; });
  if (const std::size_t kept = study.summary.unchanged.size(); kept > 0) {
    page.sections.push_back(
        {"", {report::Paragraph{fmt::format("{} files were already up to date and were kept.", kept)}}});
  }
  return page;
}

}  // namespace pf::app
