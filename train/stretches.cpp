#include "train/stretches.hpp"

#include <algorithm>

namespace pf {

Dataset without_rows(const Dataset& data) {
  Dataset empty{
      .source = data.source, .inputs = data.inputs, .disturbances = data.disturbances, .outputs = data.outputs};
  empty.sample_time = data.sample_time;
  empty.time_unit = data.time_unit;
  empty.steady = data.steady;
  return empty;
}

Dataset stretches(const Dataset& data, std::size_t rows, std::size_t count) {
  Dataset part = without_rows(data);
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
