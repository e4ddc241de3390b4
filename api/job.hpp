#pragma once

#include "api/access.hpp"
#include "run/progress.hpp"

namespace plantfit {

struct Job::Impl final : pf::ProgressDisplay {
  void show(const std::string& stage, double share, double /*seconds*/) override { on_progress(stage, share); }

  /// The flags that every call takes beside its own.
  static pf::Flags limit_flags();
  /// Calls `work` under the time limit and the number of threads that the settings give.
  void within_limits(const pf::Value& settings, const std::function<void(const pf::Run&)>& work);

  ProgressHandler on_progress;
  pf::Run run;
};

}  // namespace plantfit
