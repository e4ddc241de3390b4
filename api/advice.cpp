#include "control/rto/advice.hpp"

#include "api/job.hpp"
#include "api/results.hpp"
#include "app/options.hpp"
#include "core/field_io.hpp"

namespace plantfit {
namespace {

using detail::Access;

struct AdviceImpl : Access::ResultImpl {
  pf::Advice advice;
};

}  // namespace

Values Advice::next() const { return detail::values_of(Access::as<AdviceImpl>(*this).advice.next); }

Values Advice::expected() const { return detail::values_of(Access::as<AdviceImpl>(*this).advice.expected); }

double Advice::expected_profit() const { return Access::as<AdviceImpl>(*this).advice.expected_profit; }

std::string Advice::status() const { return name_of(Access::as<AdviceImpl>(*this).advice.status); }

Advice Job::optimize(const Model& model, const Settings& settings, const std::optional<Data>& tried) const {
  return detail::guarded([&] {
    const pf::Value table = detail::to_value(
        settings, pf::concatenate({pf::flags_of<pf::OptimizeOptions>(), pf::flags_of<pf::app::Overrides>()}));
    const pf::Advice advice =
        pf::advise(impl_->run, pf::read_fields<pf::app::Overrides>(table).applied_to(Access::of(model)),
                   tried ? &Access::of(*tried) : nullptr, pf::read_fields<pf::OptimizeOptions>(table));
    return Access::make<Advice>(AdviceImpl{{to_value(advice), advice.warnings}, advice});
  });
}

}  // namespace plantfit
