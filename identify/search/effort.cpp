#include "identify/search/effort.hpp"

#include <algorithm>
#include <cmath>

namespace pf::searching {
namespace {

double budget_factor(Effort effort) {
  switch (effort) {
    case Effort::quick:
      return 0.15;
    case Effort::normal:
      return 1.0;
    case Effort::thorough:
      break;
  }
  return 5.0;
}

}  // namespace

double work_budget(const IdentifyOptions& options, const Dataset& data) {
  const double factor = budget_factor(options.effort);
  const double rows = static_cast<double>(data.rows()) / 5000;
  const double size = rows < 1 ? std::max(std::pow(rows, 0.2), 0.4) : std::pow(std::min(rows, 60.0), 0.82);
  const double budget = 30 * factor * size * std::sqrt(static_cast<double>(data.outputs.size()));
  // Better a smaller search that ends with its refit than a large one cut off.
  return std::min(budget, 1.2 * options.time_limit.value_or(infinity));
}

Size state_space_size(std::size_t states, std::size_t inputs, std::size_t outputs, std::size_t hidden,
                      std::size_t output_hidden) {
  const auto weights = [](std::size_t in, std::size_t nodes, std::size_t out) {
    return nodes * (in + 1 + out) + out * (in + 1);
  };
  return {states, weights(states + inputs, hidden, states) + weights(states, output_hidden, outputs),
          hidden + output_hidden, outputs};
}

double iteration_work(const Size& size, std::size_t rows) {
  if (size.one_step && size.outputs > 1) {
    return static_cast<double>(size.outputs) *
           iteration_work({0, size.weights / size.outputs, size.nodes / size.outputs, 1, true}, rows);
  }
  const auto n = static_cast<double>(size.states);
  const auto p = static_cast<double>(size.weights);
  const auto outputs = static_cast<double>(size.outputs);
  const double products = outputs * p * (p / 2 + 2 * n) / 11e9;
  const double sensitivities = (n + outputs) * (n + 2) * (p + n) / 5e9;
  const double run = (130 + 16 * static_cast<double>(size.nodes) + 1.2 * p) * 1e-9 *
                     (size.one_step ? 0.15 : 0.45);  // the lanes hold rows, or else segments or nodes
  const double solving = 1.5 * p * p * (p / 6 + 20) / 1.5e9 + 8 * n * n * p / 0.5e9 + 8e-5;
  const double bends = size.nodes > 0 ? 1.7 : 1.2;  // a geodesic correction repeats all but the products
  return static_cast<double>(rows) * (products + bends * (sensitivities + run)) + bends * solving;
}

}  // namespace pf::searching
