#include "api/job.hpp"

#include "app/options.hpp"
#include "core/field_io.hpp"
#include "datagen/generate.hpp"
#include "run/parallel.hpp"

namespace plantfit {

using detail::Access;
using detail::guarded;

pf::Flags Job::Impl::limit_flags() {
  return pf::concatenate({pf::flags_of<pf::app::TimeLimit>(), pf::flags_of<pf::app::ThreadLimit>()});
}

void Job::Impl::within_limits(const pf::Value& settings, const std::function<void(const pf::Run&)>& work) {
  const pf::Run limited =
      pf::read_fields<pf::app::TimeLimit>(settings).applied_to(run.with_display(on_progress ? this : nullptr));
  if (const auto threads = pf::read_fields<pf::app::ThreadLimit>(settings).threads)
    return pf::with_threads(*threads, [&] { work(limited); });
  work(limited);
}

Job::Job(ProgressHandler on_progress) : impl_(std::make_shared<Impl>()) { impl_->on_progress = std::move(on_progress); }

void Job::cancel() const noexcept { impl_->run.cancel(); }

Data Job::generate(const Model& plant, const Settings& settings) const {
  return guarded([&] {
    const pf::Value table = detail::to_value(
        settings, pf::concatenate({pf::flags_of<pf::GenerateOptions>(), pf::flags_of<pf::app::ThreadLimit>()}));
    pf::Record record;
    impl_->within_limits(table, [&](const pf::Run& limited) {
      record = pf::generate(limited, *Access::of(plant), pf::read_fields<pf::GenerateOptions>(table));
    });
    return Access::wrap(std::move(record));
  });
}

Data generate(const Model& plant, const Settings& settings) { return Job().generate(plant, settings); }

void set_threads(std::size_t count) {
  guarded([&] { pf::set_thread_count(pf::Value(count).set_origin("threads").count(1, pf::app::ThreadLimit::most)); });
}

}  // namespace plantfit
