#include "identify/search/repetition.hpp"

#include <cmath>

namespace pf::searching {

bool inputs_repeat(const Dataset& data, const ModelInfo& signals) {
  constexpr std::size_t points = 200;  // compared in each window
  const std::size_t width = signals.inputs.size();
  std::vector<double> inputs;
  for (const auto& experiment : data.experiments) {
    const ConstSpan cells = experiment.inputs.cells();
    for (std::size_t cell = 0; cell < cells.size(); ++cell)
      inputs.push_back(cells[cell] / signals.inputs[cell % width].scale);
  }
  const std::size_t length = data.rows() / 10;
  const auto distance = [&](std::size_t a, std::size_t b, double enough) {
    double sum = 0;
    for (std::size_t point = 0; point < points && sum <= enough; ++point) {
      const std::size_t k = length * point / points;
      for (std::size_t i = 0; i < width; ++i)
        sum += std::pow(inputs[(a + k) * width + i] - inputs[(b + k) * width + i], 2);
    }
    return sum;
  };
  for (const std::size_t window : {data.rows() - 2 * length, data.rows() - length}) {
    // A match is within a twentieth of how much the window differs from a shifted copy, so a flat one matches nothing.
    const double near = distance(window, window - length / 3, infinity) / 20;
    std::size_t earlier = 0;
    while (earlier + length <= window && !(distance(window, earlier, near) < near)) ++earlier;
    if (earlier + length > window) return false;
  }
  return true;
}

}  // namespace pf::searching
