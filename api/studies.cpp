#include <algorithm>

#include "api/job.hpp"
#include "api/results.hpp"
#include "app/pages/pages.hpp"
#include "app/study/results_folder.hpp"
#include "app/study/running.hpp"
#include "core/field_io.hpp"
#include "report/html/html.hpp"

namespace plantfit {
namespace {

using detail::Access;

struct StudyImpl : Access::ResultImpl {
  std::map<std::string, Fit> models;
  std::map<std::string, Data> logs;
};

/// The command that gives the same results, for the report.
std::string command_of(const std::string& study, const std::string& folder, const Settings& settings) {
  std::string command = fmt::format("plantfit run {} -o {}", study, folder);
  for (const auto& [key, text] : settings) command += fmt::format(" --{} {}", pf::replaced(key, "_", "-"), text);
  return command;
}

}  // namespace

std::map<std::string, Fit> StudyResult::models() const { return Access::as<StudyImpl>(*this).models; }

std::map<std::string, Data> StudyResult::logs() const { return Access::as<StudyImpl>(*this).logs; }

StudyResult Job::run(const std::string& study, const std::string& folder, const Settings& settings) const {
  return detail::guarded([&] {
    const pf::Value table =
        detail::to_value(settings, pf::concatenate({pf::flags_of<pf::app::StudySeed>(), Impl::limit_flags()}));
    pf::app::StudyResult result;
    pf::report::Page page;
    impl_->within_limits(table, [&](const pf::Run& limited) {
      result = run_study(limited, load_study(study, pf::read_fields<pf::app::StudySeed>(table)), folder);
      page = study_page(result);
    });
    pf::write_file(folder / pf::app::report_file, to_html(page, {command_of(study, folder, settings),
                                                                 std::to_string(result.summary.seed), result.read}));

    StudyImpl impl{{pf::to_value(result.summary), page.warnings}};
    for (const auto& model : result.models) {
      impl.models.emplace(model.definition.name,
                          detail::wrap_fit(model.fit, to_value(model.fit.summary), model.fit.summary.warnings));
    }
    for (auto& loop : result.loops) impl.logs.emplace(loop.name, Access::wrap(std::move(loop.log)));
    return Access::make<StudyResult>(std::move(impl));
  });
}

}  // namespace plantfit
