#pragma once

#include <cstddef>

/// A function with this mark is built once for each set of vector instructions, and the loader chooses. Its file is
/// compiled without fused multiply-adds, so that all give the same bits. Clang cannot flatten a clone.
#if defined(__x86_64__) && !defined(__clang__)
#define PF_LANE_KERNEL __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
#else
#define PF_LANE_KERNEL
#endif

namespace pf {

/// As many as the widest vector register holds.
constexpr std::size_t lane_count = 8;

constexpr std::size_t lane_blocks(std::size_t points) { return (points + lane_count - 1) / lane_count; }

/// One number at each of several points. The struct keeps the alignment the same for every instruction set.
struct alignas(lane_count * sizeof(double)) Lanes {
  using Vector = double __attribute__((vector_size(lane_count * sizeof(double))));
  Vector at{};

  static Lanes all(double value) { return {value - Vector{}}; }
};

}  // namespace pf
