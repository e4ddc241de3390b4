#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "core/numbers.hpp"

namespace pf {

inline std::string_view bytes_of(ConstSpan cells) {
  return {reinterpret_cast<const char*>(cells.data()), cells.size_bytes()};
}

/// Samples of several signals, a row for each instant.
class Series {
 public:
  Series() = default;
  Series(std::size_t rows, std::size_t width, double fill = 0)
      : rows_(rows), width_(width), cells_(rows * width, fill) {}

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t width() const { return width_; }
  double& operator()(std::size_t row, std::size_t column) { return cells_[row * width_ + column]; }
  double operator()(std::size_t row, std::size_t column) const { return cells_[row * width_ + column]; }
  Span row(std::size_t k) { return {cells_.data() + k * width_, width_}; }
  [[nodiscard]] ConstSpan row(std::size_t k) const { return {cells_.data() + k * width_, width_}; }
  Span cells() { return cells_; }
  [[nodiscard]] ConstSpan cells() const { return cells_; }

  [[nodiscard]] std::vector<double> column(std::size_t index) const {
    std::vector<double> values(rows_);
    for (std::size_t k = 0; k < rows_; ++k) values[k] = (*this)(k, index);
    return values;
  }

  /// Rows begin ... end - 1.
  [[nodiscard]] Series slice(std::size_t begin, std::size_t end) const {
    Series part(0, width_);
    part.rows_ = end - begin;
    part.cells_.assign(cells_.data() + begin * width_, cells_.data() + end * width_);
    return part;
  }

 private:
  std::size_t rows_ = 0;
  std::size_t width_ = 0;
  std::vector<double> cells_;
};

}  // namespace pf
