#include "control/rto/steady_history.hpp"

#include <algorithm>

namespace pf {

Vector SteadyHistory::scaled(std::size_t point) const {
  return as_vector(gather(points_[point], economics_.setpoint_places())).cwiseQuotient(economics_.widths());
}

Matrix SteadyHistory::moves_to(const std::vector<std::size_t>& points) const {
  Matrix moves(economics_.widths().size(), points.size());
  Index column = 0;
  for (const std::size_t point : points) moves.col(column++) = scaled(point) - scaled(centre);
  return moves;
}

std::vector<std::size_t> SteadyHistory::before_centre(std::size_t most) const {
  std::vector<std::size_t> points;
  for (std::size_t point = centre - std::min(centre, most); point < centre; ++point) points.push_back(point);
  return points;
}

std::optional<Vector> SteadyHistory::model_error(std::size_t point) {
  auto predicted = points_[point];
  if (!economics_.predict(predicted)) return std::nullopt;
  const auto& places = economics_.output_places();
  const Vector error = as_vector(gather(points_[point], places)) - as_vector(gather(predicted, places));
  return error.array().isNaN().select(0, error);
}

}  // namespace pf
