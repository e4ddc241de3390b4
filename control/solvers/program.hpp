#pragma once

#include <cstdint>

#include "data/series.hpp"

namespace pf {

/// minimise x' H x / 2 + g' x subject to bounds and rows. H may be singular; when it is zero this is a linear program.
/// For problems posed afresh each time; a controller's hot path uses qp.h directly.
struct ConvexProgram {
  explicit ConvexProgram(std::size_t variables);

  /// low <= a' x <= high. With a finite weight the row is soft: it costs weight * violation^2.
  void add_row(ConstSpan a, double low, double high, double weight = infinity);
  /// Adds weight * (a' x + constant)^2 to the cost.
  void add_square(ConstSpan a, double constant, double weight);
  /// With the soft rows' penalties and the squares' constants.
  [[nodiscard]] double cost(ConstSpan x) const;

  [[nodiscard]] std::size_t variables() const { return gradient.size(); }
  [[nodiscard]] std::size_t rows() const { return lower.size() - variables(); }
  [[nodiscard]] ConstSpan row(std::size_t r) const { return {matrix.data() + r * variables(), variables()}; }

  Series hessian;  ///< the lower triangle is read
  std::vector<double> gradient;
  double offset = 0;
  std::vector<double> matrix;
  std::vector<double> lower, upper, softness;  ///< of the variables, then of the rows; softness as in qp.h
};

enum class ProgramStop : std::uint8_t { solved, infeasible, unbounded, failed };

struct ProgramSummary {
  ProgramStop stop = ProgramStop::failed;
  std::vector<double> x;

  [[nodiscard]] bool solved() const { return stop == ProgramStop::solved; }
};

/// Of several optima it returns one near `start`, which is the origin when empty. Variables should be of about unit
/// size.
ProgramSummary solve(const ConvexProgram& program, ConstSpan start = {});

}  // namespace pf
