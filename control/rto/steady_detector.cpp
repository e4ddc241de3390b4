#include "control/rto/steady_detector.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

/// The median of the absolute value of a standard normal variable.
constexpr double normal_median = 0.6745;
/// A second difference of white noise has 1 + 4 + 1 times its variance.
constexpr double second_difference_variance = 6;
/// The standard errors of drift that noise is allowed to explain, which passes a steady signal 95 % of the time.
constexpr double allowed_errors = 2;

}  // namespace

void SteadyDetector::add(ConstSpan signals) {
  if (rows_.size() == window_) rows_.pop_front();
  rows_.emplace_back(signals.begin(), signals.end());
  sizes_.resize(signals.size());
  for (std::size_t i = 0; i < signals.size(); ++i) sizes_[i] = std::fmax(sizes_[i], std::abs(signals[i]));
}

/// A running mean, which gives a constant back exactly where a sum would round it.
double SteadyDetector::mean(std::size_t signal, std::size_t begin, std::size_t end) const {
  double average = missing;
  double count = 0;
  for (std::size_t k = begin; k < end; ++k) {
    const double value = rows_[k][signal];
    if (!std::isnan(value)) average = ++count == 1 ? value : average + (value - average) / count;
  }
  return average;
}

/// The standard deviation, from the median of the second differences, which a trend or one jump hardly moves.
double SteadyDetector::noise(std::size_t signal) const {
  std::vector<double> differences;
  for (std::size_t k = 2; k < rows_.size(); ++k) {
    const double difference = std::abs(rows_[k][signal] - 2 * rows_[k - 1][signal] + rows_[k - 2][signal]);
    if (!std::isnan(difference)) differences.push_back(difference);
  }
  if (differences.empty()) return 0;
  std::ranges::sort(differences);
  return differences[differences.size() / 2] / (normal_median * std::sqrt(second_difference_variance));
}

bool SteadyDetector::steady() const {
  if (rows_.size() < window_) return false;
  for (std::size_t i = 0; i < sizes_.size(); ++i) {
    const double drift = std::abs(mean(i, window_ / 2, window_) - mean(i, 0, window_ / 2));
    // Each half has window / 2 samples, so the variance of their difference is 4 / window times that of the noise.
    const double standard_error = 2 * noise(i) / std::sqrt(static_cast<double>(window_));
    if (drift > tolerance_ * sizes_[i] + allowed_errors * standard_error) return false;
  }
  return true;
}

std::vector<double> SteadyDetector::means() const {
  std::vector<double> values;
  for (std::size_t i = 0; i < sizes_.size(); ++i) values.push_back(mean(i, rows_.size() / 2, rows_.size()));
  return values;
}

}  // namespace pf
