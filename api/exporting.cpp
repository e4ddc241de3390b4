#include "app/exporting.hpp"

#include "api/job.hpp"
#include "api/results.hpp"
#include "app/study/study_file.hpp"
#include "core/field_io.hpp"

namespace plantfit {
namespace {

using detail::Access;
using pf::app::located;

struct ExportImpl : Access::ResultImpl {
  pf::Names files;
};

Export wrap(const pf::app::Export& result) {
  return Access::make<Export>(
      ExportImpl{{pf::to_value(result), result.warnings}, pf::Names(result.files.begin(), result.files.end())});
}

}  // namespace

std::vector<std::string> Export::files() const { return Access::as<ExportImpl>(*this).files; }

Export Job::export_model(const Model& model, const std::string& path, const Settings& settings) const {
  return detail::guarded([&] {
    const auto options = pf::read_fields<pf::app::FormatOptions>(detail::to_value(settings, pf::app::format_flags()));
    return wrap(pf::app::export_model(Access::of(model), located(path, "path"), options, Access::file_of(model)));
  });
}

Export Job::export_controller(const std::string& study, const std::string& loop, const std::string& folder,
                              const Settings& settings) const {
  return detail::guarded([&] {
    const pf::Value table = detail::to_value(
        settings, pf::concatenate({pf::app::format_flags(), pf::flags_of<pf::app::ControllerSource>(),
                                   pf::flags_of<pf::app::StudySeed>(), pf::flags_of<pf::app::ThreadLimit>()}));
    pf::app::Export result;
    impl_->within_limits(table, [&](const pf::Run& limited) {
      result = pf::app::export_controller(limited, load_study(study, pf::read_fields<pf::app::StudySeed>(table)),
                                          located(loop, "loop"), located(folder, "folder"),
                                          pf::read_fields<pf::app::FormatOptions>(table),
                                          pf::read_fields<pf::app::ControllerSource>(table));
    });
    return wrap(result);
  });
}

}  // namespace plantfit
