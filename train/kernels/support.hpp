#pragma once

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <vector>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace pf::kernels {

/// Zeroed, aligned memory that a thread keeps between calls: a fresh block of this size would fault on every page.
class Arena {
 public:
  Arena() : mark_(used()) {}
  ~Arena() { used() = mark_; }
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;

  [[nodiscard]] double* take(std::size_t count) const {
    auto& all = blocks();
    if (used() == all.size()) all.emplace_back();
    Block& block = all[used()++];
    if (block.size <= count) block = {hwy::AllocateAligned<double>(count + 1), count + 1};
    if (!block.cells) throw std::bad_alloc();
    std::fill_n(block.cells.get(), count, 0.0);
    return block.cells.get();
  }

 private:
  struct Block {
    hwy::AlignedFreeUniquePtr<double[]> cells;
    std::size_t size = 0;
  };

  static std::vector<Block>& blocks() {
    thread_local std::vector<Block> blocks;
    return blocks;
  }
  static std::size_t& used() {
    thread_local std::size_t used = 0;
    return used;
  }

  std::size_t mark_;
};

/// The sensitivity to a stable model's first state decays into subnormal numbers, which cost a hundred cycles each.
class FlushSubnormals {
#ifdef __SSE2__
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | flush_and_read_as_zero); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  static constexpr unsigned flush_and_read_as_zero = 0x8040;
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace pf::kernels
