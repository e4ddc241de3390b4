#include "train/regularised/knots.hpp"

#include <algorithm>
#include <cmath>

namespace pf::regularised {

Knots::Knots(Index first, Index last, Index most) {
  // The spacing is this share of the distance from the first knot. It is raised until the knots reach far enough.
  constexpr double least_growth = 0.05;
  constexpr double raise = 1.05;
  for (double growth = least_growth; lags_.empty() || lags_.back() <= last; growth *= raise) {
    lags_ = {first - 1, first};
    while (size() < most && lags_.back() <= last)
      lags_.push_back(lags_.back() +
                      std::max<Index>(1, std::lround(growth * static_cast<double>(lags_.back() - first))));
  }
}

Vector Knots::areas() const {
  Vector areas(size());
  for (Index j = 0; j < size(); ++j) areas[j] = static_cast<double>(lag(j + 1) - lag(j - 1)) / 2;
  return areas;
}

Matrix Knots::impulse_responses(Index rows) const {
  Vector impulse = Vector::Zero(rows + 1);
  impulse[1] = 1;
  Matrix responses(rows, size());
  respond(impulse, 1, responses);
  return responses;
}

Vector Knots::impulse_response(const Vector& values) const {
  Vector response = Vector::Zero(size() > 0 ? lag(size()) : 0);
  for (Index j = 0; j < size(); ++j) {
    const double slope = ((j + 1 < size() ? values[j + 1] : 0) - values[j]) / static_cast<double>(lag(j + 1) - lag(j));
    for (Index t = lag(j); t < lag(j + 1); ++t) response[t] = values[j] + slope * static_cast<double>(t - lag(j));
  }
  return response;
}

void Knots::respond(const Vector& input, Index begin, Eigen::Ref<Matrix> responses) const {
  if (size() == 0) return;
  // A knot's response is a second difference of ramps, and a ramp's is the input summed twice. So a row costs the same
  // however long the response is. The sums start no earlier than needed, which keeps their rounding small.
  const Index reach = lag(size());
  const Index rows = responses.rows();
  const double held = input[std::max<Index>(begin - reach, 0)];
  Vector twice_summed = Vector::Zero(reach + rows + 1);
  double sum = 0;
  for (Index k = std::max<Index>(reach - begin, 0); k < reach + rows; ++k) {
    sum += input[begin - reach + k] - held;
    twice_summed[k + 1] = twice_summed[k] + sum;
  }
  const auto mean_between = [&](Index a, Index b) {
    return (twice_summed.segment(reach - a, rows) - twice_summed.segment(reach - b, rows)) *
           (1 / static_cast<double>(b - a));
  };
  const Vector gains = areas();
  for (Index j = 0; j < size(); ++j)
    responses.col(j) = (mean_between(lag(j - 1), lag(j)) - mean_between(lag(j), lag(j + 1))).array() + held * gains[j];
}

}  // namespace pf::regularised
