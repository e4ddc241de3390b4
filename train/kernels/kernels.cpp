#include "train/kernels/kernels.hpp"

#include <utility>

// AVX-512, AVX2 and a portable fallback; the others would lengthen the build for processors that are now rare.
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#define HWY_TARGET_INCLUDE "train/kernels/kernels.cpp"
#include <hwy/foreach_target.h>

#include "train/kernels/lone-inl.h"
#include "train/kernels/sensitivity-inl.h"
#include "train/kernels/whitening-inl.h"

HWY_BEFORE_NAMESPACE();
namespace pf::kernels::HWY_NAMESPACE {

std::size_t count_lanes() { return lanes; }
const char* name_target() { return hwy::TargetName(HWY_TARGET); }

double run_pieces(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces) {
  const Arena arena;
  Forward forward(recurrence, weights, pieces, arena);
  auto sse = hn::Zero(wide);
  for (std::size_t step = 0; step < forward.steps(); ++step) {
    forward.evaluate();
    for (std::size_t output = 0; output < recurrence.outputs.size(); ++output) {
      hn::Mask<Wide> counts;
      const auto error = forward.error(output, counts);
      sse = hn::MulAdd(error, error, sse);
      if (!recurrence.errors.empty()) forward.keep(error, counts, recurrence.errors[output]);
    }
    forward.advance();
  }
  return hn::GetLane(hn::SumOfLanes(wide, sse));
}

double run_lone(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces) {
  const Arena arena;
  LoneRun lone(recurrence, weights, arena);
  double sse = 0;
  for (const Piece& piece : pieces) sse += lone.run(piece);
  return sse;
}

/// Rows of [Jweights r Jstate] gather in a block that fits the cache, and are multiplied out whenever it is full.
void accumulate_pieces(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces, double* sums,
                       bool last_row_only) {
  const Arena arena;
  Forward forward(recurrence, weights, pieces, arena);
  Sensitivity sensitivity(recurrence, forward, weights, arena);
  RowWhitener whitener(recurrence, forward, arena);
  const std::size_t n = recurrence.states() + recurrence.filter_states();
  const std::size_t p = recurrence.weight_count();
  const std::size_t outputs = recurrence.outputs.size();
  const std::size_t capacity =
      std::max<std::size_t>(p < 40 ? 128 / lanes : 256 / lanes, outputs) / outputs * outputs;  // vectors
  const std::size_t stride = (capacity | 1) * lanes;  // odd, so that columns fall in different cache sets
  double* block = arena.take((p + 1 + n) * stride);
  double* products = arena.take(n * (p + 1 + n) * lanes);

  std::size_t filled = 0;
  for (std::size_t step = 0; step < forward.steps(); ++step) {
    forward.evaluate();
    for (std::size_t output = 0; output < outputs; ++output, ++filled) {
      hn::Mask<Wide> counts;
      hn::Store(forward.error(output, counts), wide, block + p * stride + filled * lanes);
      sensitivity.aim(output, block + filled * lanes, counts);
    }
    sensitivity.step(stride);
    whitener.step(block + (filled - outputs) * lanes, stride);
    forward.advance();
    for (std::size_t lane = 0; forward.some_ended() && lane < pieces.size(); ++lane) {
      if (forward.just_ended(lane) && pieces[lane].end_sensitivity != nullptr)
        whitener.copy_lane(lane, sensitivity.copy_lane(lane, pieces[lane].end_sensitivity));
    }
    if (filled < capacity && step + 1 < forward.steps()) continue;

    const Columns shared{block, stride, p + 1};
    if (last_row_only) {
      add_row(shared, shared[p], filled * lanes, sums);
    } else {
      add_triangle(shared, shared, filled * lanes, sums);
    }
    if (n > 0) add_by_lane({block, stride, p + 1 + n}, {block + (p + 1) * stride, stride, n}, filled * lanes, products);
    filled = 0;
  }
  for (std::size_t lane = 0; lane < pieces.size(); ++lane) {
    for (std::size_t cell = 0; cell < n * (p + 1 + n); ++cell)
      pieces[lane].products[cell] = products[cell * lanes + lane];
  }
}

void multiply(const double* a, const double* b, std::size_t rows, std::size_t columns, double* sums) {
  const std::size_t whole = rows / lanes * lanes;
  for (std::size_t row = 0; row < whole; row += 256) {
    add_triangle({a + row, rows, columns}, {b + row, rows, columns}, std::min<std::size_t>(256, whole - row), sums);
  }
  if (whole == rows) return;
  const Arena arena;
  const auto padded_rest = [&](const double* matrix) {
    double* rest = arena.take(columns * lanes);
    for (std::size_t j = 0; j < columns; ++j)
      std::copy(matrix + j * rows + whole, matrix + (j + 1) * rows, rest + j * lanes);
    return Columns{rest, lanes, columns};
  };
  add_triangle(padded_rest(a), padded_rest(b), lanes, sums);
}

}  // namespace pf::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pf::kernels {

HWY_EXPORT(count_lanes);
HWY_EXPORT(name_target);
HWY_EXPORT(run_pieces);
HWY_EXPORT(run_lone);
HWY_EXPORT(accumulate_pieces);
HWY_EXPORT(multiply);

std::size_t lane_count() { return HWY_DYNAMIC_DISPATCH(count_lanes)(); }
const char* instruction_set() { return HWY_DYNAMIC_DISPATCH(name_target)(); }

double run(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces) {
  [[maybe_unused]] const FlushSubnormals flush;
  return HWY_DYNAMIC_DISPATCH(run_pieces)(recurrence, weights, pieces);
}

double run_in_turn(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces) {
  [[maybe_unused]] const FlushSubnormals flush;
  return HWY_DYNAMIC_DISPATCH(run_lone)(recurrence, weights, pieces);
}

void accumulate(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces, Matrix& sums) {
  [[maybe_unused]] const FlushSubnormals flush;
  HWY_DYNAMIC_DISPATCH(accumulate_pieces)(recurrence, weights, pieces, sums.data(), sums.rows() == 1);
}

void add_inner_product(const Matrix& a, const Matrix& b, Matrix& sums) {
  [[maybe_unused]] const FlushSubnormals flush;
  if (a.size() > 0) HWY_DYNAMIC_DISPATCH(multiply)(a.data(), b.data(), a.rows(), a.cols(), sums.data());
}

Matrix gram(const Matrix& matrix) {
  Matrix sums = Matrix::Zero(matrix.cols(), matrix.cols());
  add_inner_product(matrix, matrix, sums);
  return sums.selfadjointView<Eigen::Lower>();
}

}  // namespace pf::kernels
#endif
