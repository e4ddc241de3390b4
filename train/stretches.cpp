#include "train/stretches.hpp"

#include <algorithm>

namespace pf {

Dataset stretches(const Dataset& data, std::size_t rows, std::size_t count) {
  Dataset part = data;
  part.experiments.clear();
  std::size_t begin = 0;
  for (const auto& experiment : data.experiments) {
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t from = (data.rows() - rows / count) * i / (count - 1);
      const std::size_t first = std::clamp(from, begin, begin + experiment.rows()) - begin;
      const std::size_t last = std::clamp(from + rows / count, begin, begin + experiment.rows()) - begin;
      if (first + 1 < last) part.experiments.push_back(experiment.slice(first, last));
    }
    begin += experiment.rows();
  }
  return part;
}

}  // namespace pf
