#include <fmt/core.h>

#include "app/evaluation.hpp"
#include "app/fitting.hpp"
#include "app/pages/pages.hpp"
#include "report/data_sections.hpp"
#include "report/diagnostic_sections.hpp"
#include "report/training_sections.hpp"

namespace pf::app {

report::Page fit_page(const FitResult& fit, const FitData& data, DataPlots plots) {
  report::Page page{.title = "Model of " + join(names_of(fit.model->info().outputs))};
  if (plots == DataPlots::with) {
    report::add_data(page, data.job.data, report::validation_regions(data.job.data, fit.details));
  } else {
    report::add_repairs(page.sections.emplace_back("Data"), data.job.data.repairs);
  }
  report::add_training(page, "", fit.summary, fit.details);
  return page;
}

void add_fit_diagnostics(report::Page& page, const FitResult& fit, const FitData& data,
                         const Diagnostics& diagnostics) {
  const auto [shown, name] = data.to_show();
  report::add_diagnostics(page, "On " + name, fit.model->info(), shown, diagnostics);
}

report::Page evaluation_page(const Evaluation& evaluation) {
  const auto& [model, data, diagnostics] = evaluation;
  const ModelInfo& info = model->info();
  report::Page page;
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    const Signal& output = info.outputs[i];
    const OutputScore& score = diagnostics.scored.outputs[i];
    page.verdict.push_back(fmt::format("{}: {} RMSE {}{}{}, fit {} %.", output.name,
                                       data.steady ? "steady-state" : mode_of(diagnostics.scoring),
                                       report::figure(score.rmse()), output.unit.empty() ? "" : " ", output.unit,
                                       report::figure(score.fit_percent())));
  }
  report::add_repairs(page.sections.emplace_back("Data"), data.repairs);
  report::add_diagnostics(page, "Fit", info, data, diagnostics);
  return page;
}

}  // namespace pf::app
