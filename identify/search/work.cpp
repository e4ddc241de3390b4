#include "identify/search/work.hpp"

#include <algorithm>
#include <cmath>

#include "identify/search/plan.hpp"

namespace pf::searching {

double work_budget(const IdentifyOptions& options, const Dataset& data) {
  const double factor = options.effort == Effort::quick      ? plan::quick_factor
                        : options.effort == Effort::thorough ? plan::thorough_factor
                                                             : 1;
  const double rows = std::min(static_cast<double>(data.rows()), plan::most_rows_that_count) / plan::usual_rows;
  const double size = std::pow(rows, rows < 1 ? plan::short_power : plan::long_power);
  // A smaller search that ends with its final fits is better than a large one that is cut off.
  return std::min(plan::usual_work * factor * size * std::sqrt(static_cast<double>(data.outputs.size())),
                  options.time_limit.value_or(infinity));
}

std::size_t NetworkSize::weights() const {
  const auto of = [](std::size_t in, std::size_t nodes, std::size_t out) {
    return nodes * (in + 1 + out) + out * (in + 1);
  };
  return of(states + taps, hidden, states) + of(states, output_hidden, outputs);
}

double NetworkSize::iteration_work(std::size_t rows) const {
  // Measured rates: multiplications a second in J'J, in the sensitivities and in the solution for the step.
  constexpr double product_rate = 11e9;
  constexpr double sensitivity_rate = 5e9;
  constexpr double solving_rate = 6e9;
  // Measured times in seconds: of a row in a free run, of each node and each weight in it, and of an iteration's
  // set-up.
  constexpr double row_time = 60e-9;
  constexpr double node_time = 7e-9;
  constexpr double weight_time = 0.55e-9;
  constexpr double set_up_time = 2e-4;
  // Rejected steps and geodesic corrections repeat all but J'J about this often.
  constexpr double repeats = 1.7;
  const auto n = static_cast<double>(states);
  const auto p = static_cast<double>(weights());
  const auto m = static_cast<double>(outputs);
  const double run = row_time + node_time * static_cast<double>(hidden + output_hidden) + weight_time * p;
  const double row =
      m * p * (p / 2 + 2 * n) / product_rate + repeats * ((n + m) * (n + 2) * (p + n) / sensitivity_rate + run);
  return static_cast<double>(rows) * row + repeats * (p * p * (p + 12 * n * n) / solving_rate + set_up_time);
}

}  // namespace pf::searching
