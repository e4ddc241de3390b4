#pragma once

#include "control/scenario/schedule.hpp"

namespace pf {

struct Range {
  double min = -infinity;
  double max = infinity;
};

/// An entry of a loop's `limits`: on a signal of the plant, or on an expression in them.
struct Limit {
  std::string name;
  std::optional<std::size_t> place;
  Value expression;  ///< when there is no place
  Schedule min, max;
  double max_move = infinity;
  std::string origin;

  Range at(std::size_t k);
  [[nodiscard]] bool varies() const { return min.varies() || max.varies(); }
};

/// One for each manipulated input of the plant, in their order, and then the others.
std::vector<Limit> loop_limits(const LoopSetup& setup);

/// The entry of that name, which is added if there is none.
LimitOptions& limit_entry(Located<ByName<LimitOptions>>& table, const std::string& name,
                          const std::string& origin = {});

}  // namespace pf
