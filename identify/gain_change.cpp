#include "identify/gain_change.hpp"

#include <algorithm>
#include <cmath>

#include "math/matrix.hpp"

namespace pf {
namespace {

/// Each part has at least this share of the measurements, and of the response's sum of squares. A model's own errors
/// decide the slope of a part with less.
constexpr double least_share = 0.15;

/// The regression over some rows, from the products of their response, residual and level.
class Slope {
 public:
  Slope(const Eigen::Matrix3d& all, double count) : products_(all.topLeftCorner<2, 2>()), count_(count) {
    if (all(2, 2) > 0) products_ -= all.col(2).head<2>() * all.row(2).head<2>() / all(2, 2);
  }

  [[nodiscard]] double excitation() const { return products_(0, 0); }
  [[nodiscard]] double value() const { return products_(0, 1) / excitation(); }
  [[nodiscard]] double variance() const {
    return (products_(1, 1) - value() * products_(0, 1)) / (count_ * excitation());
  }

 private:
  Eigen::Matrix2d products_;
  double count_;
};

}  // namespace

GainChange likeliest_change(const Residuals& responses, const Residuals& residuals, const NoiseModel& noise) {
  std::vector<std::pair<std::size_t, Eigen::Vector3d>> rows;
  Eigen::Matrix3d all = Eigen::Matrix3d::Zero();
  for (std::size_t e = 0, first = 0; e < residuals.size(); first += residuals[e++].size()) {
    // A drift has no level.
    Matrix columns = Matrix::Constant(static_cast<Index>(residuals[e].size()), 3, noise.drifts ? 0 : 1);
    columns.col(0) = as_vector(responses[e]);
    columns.col(1) = as_vector(residuals[e]);
    Whitener(noise, residuals[e]).whiten(as_span(columns));
    for (std::size_t k = 0; k < residuals[e].size(); ++k) {
      if (std::isnan(residuals[e][k])) continue;
      const Eigen::Vector3d row = columns.row(static_cast<Index>(k));
      rows.emplace_back(first + k, row);
      all += row * row.transpose();
    }
  }

  GainChange likeliest;
  const auto total = static_cast<double>(rows.size());
  Eigen::Matrix3d earlier = Eigen::Matrix3d::Zero();
  double count = 0;
  for (const auto& [number, row] : rows) {
    const Slope before(earlier, count), after(all - earlier, total - count);
    const bool balanced =
        std::min(count, total - count) >= least_share * total &&
        std::min(before.excitation(), after.excitation()) > least_share * (before.excitation() + after.excitation());
    const double deviations =
        balanced ? std::abs(before.value() - after.value()) / std::sqrt(before.variance() + after.variance()) : 0;
    if (deviations > likeliest.deviations) likeliest = {number, 1 + before.value(), 1 + after.value(), deviations};
    earlier += row * row.transpose();
    ++count;
  }
  return likeliest;
}

}  // namespace pf
