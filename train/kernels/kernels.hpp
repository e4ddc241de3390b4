#pragma once

#include "math/matrix.hpp"
#include "train/kernels/recurrence.hpp"

/// The inner loops of training, compiled for several instruction sets and chosen at run time.
/// Each vector lane follows a piece of the record, or for a model with no state, a row.
namespace pf::kernels {

std::size_t lane_count();
const char* instruction_set();

/// The SSE over at most `lane_count()` pieces, or with no state over one. Writes their end states.
double run(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces);

/// The same over any number of pieces, one after another, so that each may start where the last ended.
double run_in_turn(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces);

/// Adds the lower triangle of [J r]' [J r] to `sums`, or its last row if `sums` has one row. Writes the pieces'
/// products and end sensitivities.
void accumulate(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces, Matrix& sums);

/// Adds the lower triangle of a' b to `sums`.
void add_inner_product(const Matrix& a, const Matrix& b, Matrix& sums);
/// matrix' matrix
Matrix gram(const Matrix& matrix);

}  // namespace pf::kernels
