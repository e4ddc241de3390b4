#include "app/evaluation.hpp"

#include "api/results.hpp"
#include "app/options.hpp"
#include "core/field_io.hpp"

namespace plantfit {
namespace {

using detail::Access;

struct EvaluationImpl : Access::ResultImpl {
  Scores scores;
  pf::Trust trust;
};

}  // namespace

Scores Evaluation::scores() const { return Access::as<EvaluationImpl>(*this).scores; }

std::string Evaluation::verdict() const { return name_of(Access::as<EvaluationImpl>(*this).trust.verdict); }

std::vector<Response> Evaluation::responses() const {
  return detail::responses_of(Access::as<EvaluationImpl>(*this).trust);
}

Evaluation Job::evaluate(const Model& model, const std::vector<Data>& data, const Settings& settings) const {
  return detail::guarded([&] {
    if (data.empty()) throw pf::InputError("there are no data to evaluate on");
    const pf::Value table = detail::to_value(
        settings, pf::concatenate({pf::flags_of<pf::app::EvaluateOptions>(), pf::flags_of<pf::app::Overrides>(),
                                   pf::flags_of<pf::ColumnOptions>()}));
    const pf::app::Evaluation result =
        pf::app::evaluate(pf::read_fields<pf::app::Overrides>(table).applied_to(Access::of(model)), Access::of(data),
                          detail::reading_options(table, data), pf::read_fields<pf::app::EvaluateOptions>(table));
    return Access::make<Evaluation>(
        EvaluationImpl{{summary_value(result), result.diagnostics.warnings},
                       detail::scores_of(summarise(result.model->info(), result.diagnostics.scored.outputs)),
                       result.assessment.trust});
  });
}

}  // namespace plantfit
