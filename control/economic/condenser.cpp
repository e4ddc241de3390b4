#include "control/economic/condenser.hpp"

#include <cstring>

namespace pf {
namespace {

double entry(const Lanes* row, std::size_t unknown) { return row[unknown / lane_count].at[unknown % lane_count]; }

void set_entry(Lanes* row, std::size_t unknown, double value) {
  row[unknown / lane_count].at[unknown % lane_count] = value;
}

void copy_blocks(const Lanes* from, std::size_t used, Lanes* to) {
  for (std::size_t b = 0; b < lane_blocks(used); ++b) to[b].at = from[b].at;
}

}  // namespace

Condenser::Condenser(const EconomicStages& stages, std::size_t most_unknowns)
    : stages_(stages),
      sensitivity_(stages.point_size(), most_unknowns),
      next_(sensitivity_),
      hessian_(lane_blocks(most_unknowns) * lane_count, most_unknowns),
      row_(lane_blocks(most_unknowns)),
      products_(stages.point_size()) {}

/// One row of derivatives by z, times the sensitivity. Only the first `used` unknowns have any.
void Condenser::multiply(const double* derivatives, std::size_t used, Lanes* result) {
  const std::size_t blocks = lane_blocks(used), width = stages_.point_size();
  for (std::size_t b = 0; b < blocks; ++b) {
    Lanes sum;
    for (std::size_t j = 0; j < width; ++j) {
      if (derivatives[j] != 0) sum.at += derivatives[j] * sensitivity_[j][b].at;
    }
    result[b].at = sum.at;
  }
}

void Condenser::advance(const double* step_derivatives, std::size_t used) {
  for (const std::size_t i : stages_.computed_states()) {
    multiply(step_derivatives, used, next_[i]);
    step_derivatives += stages_.point_size();
  }
  for (const auto [state, source] : stages_.copies()) copy_blocks(sensitivity_[source], used, next_[state]);
  for (std::size_t j = stages_.states(); j + stages_.inputs() < stages_.point_size(); ++j)
    copy_blocks(sensitivity_[j], used, next_[j + stages_.inputs()]);
  sensitivity_.cells.swap(next_.cells);
}

void Condenser::add_curvature(const Curvature& curvature, std::size_t stage, std::size_t used) {
  const auto& entries = curvature.entries();
  const std::size_t count = entries.size();
  const ConstSpan block = curvature.at(stage);
  for (std::size_t b = 0; count > 0 && b < lane_blocks(used); ++b) {
    Lanes* products = products_.data();
    for (std::size_t e = 0; e < count; ++e) {
      Lanes sum;
      for (std::size_t other = 0; other < count; ++other)
        sum.at += block[e * count + other] * sensitivity_[entries[other]][b].at;
      products[e].at = sum.at;
    }
    // The blocks on and below the diagonal are summed whole, in registers.
    for (std::size_t below = b; below < lane_blocks(used); ++below) {
      std::array<Lanes, lane_count> sums;
      for (std::size_t e = 0; e < count; ++e) {
        const Lanes& factors = sensitivity_[entries[e]][below];
#pragma GCC unroll 8
        for (std::size_t i = 0; i < lane_count; ++i) sums[i].at += factors.at[i] * products[e].at;
      }
#pragma GCC unroll 8
      for (std::size_t i = 0; i < lane_count; ++i) hessian_[below * lane_count + i][b].at += sums[i].at;
    }
  }
}

PF_LANE_KERNEL double Condenser::condense(const Trajectory& trajectory, const Curvature& curvature,
                                          const MoveGrid& grid, Span gradient, Span hessian, double* limit_rows) {
  const std::size_t n = grid.unknowns(), nu = grid.inputs(), width = stages_.point_size();
  std::ranges::fill(gradient, 0);
  std::fill_n(limit_rows, (trajectory.horizon + 1) * stages_.limits().size() * n, 0);
  for (Rows* rows : {&sensitivity_, &next_, &hessian_}) rows->clear();
  double stake = 0;
  for (std::size_t p = 0; p <= trajectory.horizon; ++p) {
    const auto [move, share] = grid.place(p);
    const std::size_t used = (move + 1) * nu;
    for (std::size_t j = 0; j < nu; ++j) {
      Lanes* row = sensitivity_[stages_.states() + j];
      std::fill_n(row, lane_blocks(used), Lanes{});
      set_entry(row, move * nu + j, share * grid.range(j));
      if (share < 1) set_entry(row, (move - 1) * nu + j, (1 - share) * grid.range(j));
    }
    const double* derivatives = trajectory.value_derivatives.row(p).data();
    Lanes* row = row_.data();
    multiply(derivatives, used, row);
    for (std::size_t i = 0; i < used; ++i) {
      gradient[i] += entry(row, i);
      stake += std::abs(entry(row, i));
    }
    for (std::size_t limit = 1; limit < trajectory.values.width(); ++limit, limit_rows += n) {
      multiply(derivatives + limit * width, used, row);
      std::memcpy(limit_rows, row, used * sizeof(double));
    }
    add_curvature(curvature, p, used);
    if (p < trajectory.horizon) advance(trajectory.step_derivatives.row(p).data(), used);
  }
  std::ranges::fill(hessian, 0);
  for (std::size_t i = 0; i < n; ++i) std::memcpy(&hessian[i * n], hessian_[i], (i + 1) * sizeof(double));
  return stake;
}

}  // namespace pf
