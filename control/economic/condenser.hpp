#pragma once

#include "control/economic/trajectory.hpp"
#include "model/lanes.hpp"

namespace pf {

/// Eliminates the states, which leaves derivatives by the plan alone.
class Condenser {
 public:
  Condenser(const EconomicStages& stages, std::size_t most_unknowns);

  /// Sets the cost's gradient, the lower triangle of the Hessian, and a row for each stage and limit. It returns the
  /// sum of the sizes of the stages' gradients, which measures what is at stake even where they cancel.
  double condense(const Trajectory& trajectory, const Curvature& curvature, const MoveGrid& grid, Span gradient,
                  Span hessian, double* limit_rows);

 private:
  /// Rows of derivatives by the plan, whose unknowns stand side by side in the lanes.
  struct Rows {
    Rows(std::size_t rows, std::size_t unknowns) : blocks(lane_blocks(unknowns)), cells(rows * blocks) {}
    Lanes* operator[](std::size_t row) { return &cells[row * blocks]; }
    void clear() { std::ranges::fill(cells, Lanes{}); }

    std::size_t blocks;
    std::vector<Lanes> cells;
  };

  void multiply(const double* derivatives, std::size_t used, Lanes* result);
  void advance(const double* step_derivatives, std::size_t used);
  void add_curvature(const Curvature& curvature, std::size_t stage, std::size_t used);

  const EconomicStages& stages_;
  Rows sensitivity_, next_;  // of z
  Rows hessian_;
  std::vector<Lanes> row_;       // of a value's derivatives
  std::vector<Lanes> products_;  // of a stage's second derivatives with one block of the sensitivity
};

}  // namespace pf
