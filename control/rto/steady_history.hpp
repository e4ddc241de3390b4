#pragma once

#include "control/rto/economics.hpp"

namespace pf {

/// The steady states that the plant has been at, and the model's error at each. A point is a position among them.
class SteadyHistory {
 public:
  explicit SteadyHistory(Economics& economics) : economics_(economics) {}

  /// `measured` is by place.
  void add(ConstSpan measured) { points_.emplace_back(measured.begin(), measured.end()); }
  void clear() { points_.clear(); }
  [[nodiscard]] std::size_t newest() const { return points_.size() - 1; }
  [[nodiscard]] const std::vector<double>& signals(std::size_t point) const { return points_[point]; }

  /// The set points, in units of the widths of their ranges.
  [[nodiscard]] Vector scaled(std::size_t point) const;
  /// The scaled moves from the centre, a column each.
  [[nodiscard]] Matrix moves_to(const std::vector<std::size_t>& points) const;
  /// The last points before the centre, the oldest first.
  [[nodiscard]] std::vector<std::size_t> before_centre(std::size_t most) const;
  /// Plant minus model, with 0 for an output that was not measured. Nothing where the model has no steady state.
  std::optional<Vector> model_error(std::size_t point);

  /// The point that the present iteration starts from. It is the newest, unless probes have been made since.
  std::size_t centre = 0;

 private:
  Economics& economics_;
  std::vector<std::vector<double>> points_;
};

}  // namespace pf
