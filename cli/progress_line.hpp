#pragma once

#include "run/progress.hpp"

namespace pf::cli {

/// One line on standard error, with the share done and the time remaining.
class ProgressLine final : public ProgressDisplay {
 public:
  /// False when standard error is not a terminal, where the line could not be erased.
  static bool can_be_shown();

  void show(const std::string& stage, double share, double seconds) override;
  void end_stage() noexcept override;

 private:
  bool drawn_ = false;
};

}  // namespace pf::cli
