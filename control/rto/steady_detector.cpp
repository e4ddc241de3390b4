#include "control/rto/steady_detector.hpp"

#include <algorithm>
#include <cmath>

namespace pf {

void SteadyDetector::add(ConstSpan signals) {
  if (rows_.size() == window_) rows_.pop_front();
  rows_.emplace_back(signals.begin(), signals.end());
  sizes_.resize(signals.size());
  for (std::size_t i = 0; i < signals.size(); ++i) sizes_[i] = std::fmax(sizes_[i], std::abs(signals[i]));
}

/// About one of the values, so that a constant comes back to the bit.
double SteadyDetector::mean(std::size_t signal, std::size_t begin, std::size_t end) const {
  double average = missing;
  double count = 0;
  for (std::size_t k = begin; k < end; ++k) {
    const double value = rows_[k][signal];
    if (!std::isnan(value)) average = ++count == 1 ? value : average + (value - average) / count;
  }
  return average;
}

/// From the median of the second differences, which a trend or one jump hardly moves.
double SteadyDetector::noise(std::size_t signal) const {
  std::vector<double> bends;
  for (std::size_t k = 2; k < rows_.size(); ++k) {
    const double bend = std::abs(rows_[k][signal] - 2 * rows_[k - 1][signal] + rows_[k - 2][signal]);
    if (!std::isnan(bend)) bends.push_back(bend);
  }
  if (bends.empty()) return 0;
  std::ranges::sort(bends);
  return bends[bends.size() / 2] / (0.6745 * std::sqrt(6.0));
}

bool SteadyDetector::steady() const {
  if (rows_.size() < window_) return false;
  for (std::size_t i = 0; i < sizes_.size(); ++i) {
    const double drift = std::abs(mean(i, window_ / 2, window_) - mean(i, 0, window_ / 2));
    const double standard_error = 2 * noise(i) / std::sqrt(static_cast<double>(window_));
    if (drift > tolerance_ * sizes_[i] + 2 * standard_error) return false;
  }
  return true;
}

std::vector<double> SteadyDetector::means() const {
  std::vector<double> values;
  for (std::size_t i = 0; i < sizes_.size(); ++i) values.push_back(mean(i, rows_.size() / 2, rows_.size()));
  return values;
}

}  // namespace pf
