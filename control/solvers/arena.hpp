#pragma once

#include <vector>

#include "control/solvers/dense.h"

namespace pf {

/// The memory behind a structure of the C runtime, which points into it.
class Arena {
 public:
  Arena() = default;
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;

  /// Calls `layout` once to count, and once more on zeroed memory.
  template <typename Layout>
  void allocate(Layout layout) {
    pf_arena sizes{};
    layout(&sizes);
    reals_.assign(sizes.reals_used + 1, 0);
    integers_.assign(sizes.integers_used + 1, 0);
    pf_arena memory{reals_.data(), integers_.data()};
    layout(&memory);
  }

  [[nodiscard]] std::size_t reals() const { return reals_.size(); }
  [[nodiscard]] std::size_t integers() const { return integers_.size(); }

 private:
  std::vector<double> reals_;
  std::vector<int> integers_;
};

}  // namespace pf
