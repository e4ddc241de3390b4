#include "identify/search/plausibility.hpp"

#include <algorithm>
#include <cmath>

#include "identify/search/plan.hpp"
#include "model/simulate.hpp"

namespace pf::searching {
namespace {

/// An input walks from the middle to each end in this many steps, and holds each level for so many samples.
constexpr std::size_t levels = 3;
constexpr std::size_t hold = 300;
/// A run has not settled if, in the last third of a hold, it still turns back by more than this share of the output's
/// range and by more than this share of what it did in the third before. A slow or integrating response never turns.
constexpr double unrest_share = 0.02;
constexpr double lasting_share = 0.8;
/// New inputs may take a plant somewhat further than the record did: by this share of its range, or for this share of
/// the time.
constexpr double stray_margin = 0.25;
constexpr double stray_share = 0.05;

/// How far an output travels beyond its net change.
double unrest(const Series& outputs, std::size_t output, std::size_t from, std::size_t to) {
  double travel = 0;
  for (std::size_t k = from + 1; k < to; ++k) travel += std::abs(outputs(k, output) - outputs(k - 1, output));
  return travel - std::abs(outputs(to - 1, output) - outputs(from, output));
}

bool is_tame(const Model& network, const Model& simple, std::size_t input, double end) {
  const ModelInfo& info = network.info();
  Experiment staircase{Series(levels * hold, info.inputs.size()), Series(levels * hold, info.outputs.size(), missing)};
  for (std::size_t k = 0; k < staircase.rows(); ++k) {
    std::ranges::copy(nominal_values(info.inputs), staircase.inputs.row(k).begin());
    const std::size_t level = k / hold + 1;
    staircase.inputs(k, input) = std::lerp(info.inputs[input].nominal, end, static_cast<double>(level) / levels);
  }
  const Series outputs = simulate(network, staircase).outputs;
  const Series expected = simulate(simple, staircase).outputs;
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    const Signal& output = info.outputs[i];
    const double range = output.max - output.min;
    const double middle = (output.min + output.max) / 2;
    double reach = range;
    for (const double value : expected.column(i)) reach = std::fmax(reach, std::abs(value - middle));
    if (!std::ranges::all_of(outputs.column(i),
                             [&](double y) { return std::abs(y - middle) < plan::wild_factor * reach; }))
      return false;
    for (std::size_t last = hold; last <= outputs.rows(); last += hold) {
      const double late = unrest(outputs, i, last - hold / 3, last);
      if (late > unrest_share * range &&
          late > lasting_share * unrest(outputs, i, last - 2 * hold / 3, last - hold / 3))
        return false;
    }
  }
  return true;
}

}  // namespace

bool is_plausible(const Model& network, const Model& simple) {
  for (std::size_t i = 0; i < network.info().inputs.size(); ++i) {
    const Signal& input = network.info().inputs[i];
    const double margin = plan::beyond_range * (input.max - input.min);
    if (!is_tame(network, simple, i, input.min - margin) || !is_tame(network, simple, i, input.max + margin))
      return false;
  }
  return true;
}

bool keeps_its_range(const ModelInfo& signals, const Series& outputs, const Series& expected) {
  for (std::size_t i = 0; i < outputs.width(); ++i) {
    const Signal& output = signals.outputs[i];
    const auto [least, most] = std::ranges::minmax(expected.column(i));
    const double low = std::fmin(output.min, least);
    const double high = std::fmax(output.max, most);
    const double margin = stray_margin * (high - low);
    const auto strays =
        std::ranges::count_if(outputs.column(i), [&](double y) { return !(y >= low - margin && y <= high + margin); });
    if (static_cast<double>(strays) > stray_share * static_cast<double>(outputs.rows())) return false;
  }
  return true;
}

}  // namespace pf::searching
