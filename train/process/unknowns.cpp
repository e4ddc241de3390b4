#include "train/process/unknowns.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

using Kind = ProcessUnknown::Kind;

/// In experiments. A longer lag cannot be told from an integrator.
constexpr double longest_lag = 2;
/// A node's steepness, times half the range that its curve sees: the prior expects a bend over the whole range, and
/// the bounds go from a nearly straight line to a step within a hundredth of the range.
constexpr double usual_steepness = 1.5;
constexpr double least_steepness = 0.3;
constexpr double most_steepness = 100;
/// The prior's standard deviations: of the logarithm of that steepness; of a node's weight and centre, in half ranges;
/// of a curve's slope; and of a state's departure from rest, in standard deviations of its input.
constexpr double steepness_deviation = 1.5;
constexpr double weight_deviation = 3;
constexpr double centre_deviation = 1.5;
constexpr double slope_deviation = 1;
constexpr double departure_deviation = 1;
/// That of a gain, in the output's spread over the input's. It is wide enough for a slow plant under fast moves, and
/// keeps inputs that move together from cancelling each other with huge gains.
constexpr double gain_deviation = 4;
/// In half ranges from the middle. With its centres this near the data, a curve is soon straight beyond them.
constexpr double furthest_centre = 1.4;

}  // namespace

double least_dead_time(const OutputRecord::Input& input, const TransferFunction& response) {
  return static_cast<double>(response.jumps() ? input.least_delay : std::max<std::size_t>(input.least_delay, 1) - 1);
}

ProcessUnknowns::ProcessUnknowns(const OutputRecord& record, ProcessFit& fit, Freed freed, bool with_ramp)
    : record_(record), fit_(fit), freed_(freed) {
  ProcessOutput& plant = fit.plant;
  for (std::size_t c = 0; c < plant.channels.size(); ++c) {
    const auto& input = record.inputs[plant.channels[c].input];
    add_response(c);
    add_curve(plant.channels[c].curve, c, input.low, input.high);
  }
  if (!plant.curve.nodes.empty()) {
    const auto [low, high] = range_of(linear_response(record, fit));
    add_curve(plant.curve, ProcessUnknown::output_curve, low, high);
  }
  // A drifting noise takes up any constant.
  const bool ramps = with_ramp || plant.integrates();
  if (ramps) all_.push_back({Kind::ramp, &plant.ramp});
  if (!ramps && !fit.noise.drifts) all_.push_back({Kind::bias, &plant.bias});
  if (freed == Freed::plant_and_noise) noise_ = noise_parameters(fit.noise);
  for (std::size_t i = 0; i < noise_.size(); ++i) {
    all_.push_back({.kind = Kind::noise,
                    .value = &noise_[i],
                    .index = i,
                    .lower = -largest_noise_parameter,
                    .upper = largest_noise_parameter});
  }
  shared_ = all_.size();
  for (std::size_t e = 0; e < record.measured.size(); ++e) add_experiment(e, ramps && !fit.noise.drifts);
  own_ = (all_.size() - shared_) / record.measured.size();
}

void ProcessUnknowns::add_response(std::size_t channel) {
  auto& [input, curve, response] = fit_.plant.channels[channel];
  GainBounds gain = record_.inputs[input].gain;
  // Curves share the size of the gain, so only its sign can be bounded here.
  if (!curve.nodes.empty() || !fit_.plant.curve.nodes.empty())
    gain = {gain.low >= 0 ? 0 : -infinity, gain.high <= 0 ? 0 : infinity};
  const double usual_gain =
      response.integrates ? infinity : gain_deviation * record_.spread / record_.inputs[input].spread;
  all_.push_back({Kind::response, &response.gain, channel, 0, false, gain.low, gain.high, 0, usual_gain});
  if (response.lead != 0) all_.push_back({Kind::response, &response.lead, channel});
  if (freed_ == Freed::coefficients) return;

  const double least = std::log(shortest_lag);
  const double most = std::log(longest_lag * static_cast<double>(record_.longest));
  if (response.order() > 0) all_.push_back({Kind::response, &response.lag, channel, 0, true, least, most});
  if (response.order() > 1)
    all_.push_back({Kind::response, &response.second_lag, channel, 0, true, 2 * least, 2 * most});
  // The samples cannot show when between them a response jumps, so that dead time is whole and has no gradient.
  if (!response.jumps()) {
    all_.push_back({Kind::response, &response.dead_time, channel, 0, false,
                    least_dead_time(record_.inputs[input], response), record_.longest_dead_time(input)});
  }
}

void ProcessUnknowns::add_curve(StaticCurve& curve, std::size_t channel, double low, double high) {
  if (curve.nodes.empty()) return;
  const double middle = (low + high) / 2;
  const double half = std::max((high - low) / 2, std::numeric_limits<double>::min());
  // A curve whose terms all rise is held so. One falling term frees them all.
  const bool monotone = curve.slope >= 0 && std::ranges::all_of(curve.nodes, [](auto& n) { return n.weight >= 0; });
  const double least = monotone ? 0 : -infinity;
  if (freed_ != Freed::coefficients)
    all_.push_back({Kind::slope, &curve.slope, channel, 0, false, least, infinity, 1, slope_deviation});
  for (std::size_t n = 0; n < curve.nodes.size(); ++n) {
    auto& [weight, steepness, centre] = curve.nodes[n];
    all_.push_back({Kind::weight, &weight, channel, n, false, least, infinity, 0, weight_deviation * half});
    if (freed_ == Freed::coefficients) continue;
    all_.push_back({Kind::steepness, &steepness, channel, n, true, std::log(least_steepness / half),
                    std::log(most_steepness / half), std::log(usual_steepness / half), steepness_deviation});
    all_.push_back({Kind::centre, &centre, channel, n, false, middle - furthest_centre * half,
                    middle + furthest_centre * half, middle, centre_deviation * half});
  }
}

void ProcessUnknowns::add_experiment(std::size_t experiment, bool has_level) {
  if (has_level) all_.push_back({Kind::level, &fit_.starts(experiment, 0)});
  for (std::size_t c = 0; c < fit_.plant.channels.size(); ++c) {
    const auto& [input, curve, response] = fit_.plant.channels[c];
    for (std::size_t state = 0; state < 2; ++state) {
      double& departure = fit_.starts(experiment, ProcessFit::departure(input, state));
      if (fit_.at_rest || state >= response.order()) {
        departure = 0;
        continue;
      }
      all_.push_back({.kind = Kind::departure,
                      .value = &departure,
                      .channel = c,
                      .index = state,
                      .prior_deviation = departure_deviation * record_.inputs[input].spread});
    }
  }
}

Vector ProcessUnknowns::values() const {
  Vector values(all_.size());
  std::ranges::transform(all_, values.data(),
                         [](const ProcessUnknown& u) { return u.logarithmic ? std::log(*u.value) : *u.value; });
  return values;
}

void ProcessUnknowns::set(const Vector& values) {
  const double* value = values.data();
  for (const ProcessUnknown& unknown : all_) *unknown.value = unknown.logarithmic ? std::exp(*value++) : *value++;
  if (!noise_.empty()) set_noise_parameters(fit_.noise, noise_);
}

FitTerms ProcessUnknowns::terms() const {
  const auto each = [&](auto of) {
    Vector values(all_.size());
    std::ranges::transform(all_, values.data(), of);
    return values;
  };
  return {.decay = each([](const ProcessUnknown& u) { return 1 / (u.prior_deviation * u.prior_deviation); }),
          .centre = each(&ProcessUnknown::prior_mean),
          .lower = each(&ProcessUnknown::lower),
          .upper = each(&ProcessUnknown::upper)};
}

}  // namespace pf
