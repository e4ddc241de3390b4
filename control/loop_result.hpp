#pragma once

#include <variant>

#include "control/rto/summary.hpp"
#include "control/summary.hpp"
#include "data/record.hpp"

namespace pf {

struct LoopResult {
  std::string name;
  Record log;  ///< becomes DIR/loops/NAME.csv
  std::variant<ControlSummary, RtoSummary> summary;
  RtoDetails rto_details;

  [[nodiscard]] bool is_rto() const { return std::holds_alternative<RtoSummary>(summary); }
  /// Each needs a loop of its kind.
  [[nodiscard]] const ControlSummary& control() const { return std::get<ControlSummary>(summary); }
  [[nodiscard]] const RtoSummary& rto() const { return std::get<RtoSummary>(summary); }
};

/// What summary.json has under `loops.NAME`.
Value summary_value(const LoopResult& result);

/// The whole result with its log, for keeping it or sending it to another process. JSON loses nothing of it.
Value to_value(const LoopResult& result);
LoopResult from_value(Tag<LoopResult>, const Value& stored);

}  // namespace pf
