#include "datagen/excitation.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/per_signal.hpp"
#include "datagen/signals.hpp"
#include "math/linalg.hpp"

namespace pf {
namespace {

const Names shape_names{"steps", "prbs", "multisine", "random", "grid", "constant"};

std::pair<Value, Value> ends_of(const Value& value) {
  Value::List ends = value.list();
  if (value.is_text() && ends.size() == 1) {
    ends.clear();
    for (const auto& end : split(value.text(), ':')) ends.push_back(Value(end).set_origin(value.origin()));
  }
  if (ends.empty() || ends.size() > 2) value.fail("expected one number, or two as [low, high] or low:high");
  if (ends.front().finite() > ends.back().finite()) value.fail("the lower end has to come first");
  return {ends.front(), ends.back()};
}

/// In samples, at the plant's initial state; infinite when that is not stable.
double slowest_time_constant(const Model& plant) {
  const ModelInfo& info = plant.info();
  const auto n = static_cast<Index>(info.states.size());
  RowMatrix by_state(n, n);
  RowMatrix by_input(n, static_cast<Index>(info.inputs.size()));
  Vector next(n);
  if (!plant.evaluator()->step(plant.initial_state(), nominal_values(info.inputs), as_span(next),
                               {as_span(by_state), as_span(by_input)})) {
    return infinity;
  }
  const double radius = linalg::spectral_radius(by_state);
  return radius < 1 ? -1 / std::log(radius) : infinity;
}

}  // namespace

Interval read_interval(const Value& value) {
  const auto [low, high] = ends_of(value);
  if (!std::isfinite(high.finite() - low.finite())) value.fail("the range is too wide");
  return {low.finite(), high.finite()};
}

Excitation::Excitation(const Model& plant, const Value& settings, bool steady)
    : rows_(settings.get("samples", 1000).count(1, limits::rows)) {
  read_shapes(plant.info(), settings, steady);
  plan_grid(settings);
  plan_holds(plant, settings, steady);
  plan_multisines(settings);
}

std::size_t Excitation::count(Shape shape) const {
  return static_cast<std::size_t>(std::ranges::count(channels_, shape, &Channel::shape));
}

void Excitation::read_shapes(const ModelInfo& info, const Value& settings, bool steady) {
  const Names names = names_of(info.inputs);
  const auto shapes = per_signal(settings, "signal", {}, names);
  const auto ranges = per_signal(settings, "range", {}, names);
  const auto levels = per_signal(settings, "levels", {}, names);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const Signal& input = info.inputs[i];
    Channel channel{.name = input.name, .shape = steady ? Shape::random : Shape::steps, .range{input.min, input.max}};
    if (!shapes[i].is_null()) channel.shape = static_cast<Shape>(shapes[i].choice(shape_names));
    if (!ranges[i].is_null()) channel.range = read_interval(ranges[i]);
    if (!levels[i].is_null()) channel.levels = levels[i].count(2, limits::rows);
    const bool bounded = std::isfinite(channel.range.high - channel.range.low);
    if (channel.range.low == channel.range.high) {
      channel.shape = Shape::constant;
    } else if (channel.shape == Shape::constant || (!bounded && i >= info.manipulated())) {
      channel = {.name = input.name, .shape = Shape::constant, .range{input.nominal, input.nominal}};
    } else if (!bounded) {
      throw InputError("the input {0} of {1} has no range: give it a min and a max, or use --range {0}=LOW:HIGH",
                       input.name, info.name);
    }
    channels_.push_back(channel);
  }
}

void Excitation::plan_grid(const Value& settings) {
  const std::size_t axes = count(Shape::grid);
  if (axes == 0) return;
  const double root = std::pow(static_cast<double>(rows_), 1 / static_cast<double>(axes));
  rows_ = 1;
  for (auto& channel : channels_) {
    if (channel.shape != Shape::grid) continue;
    if (channel.levels == 0) channel.levels = std::max<std::size_t>(2, static_cast<std::size_t>(root + 1e-9));
    rows_ *= channel.levels;
    if (rows_ > limits::rows)
      settings["signal"].fail(fmt::format("the grid is past the limit of {} rows", limits::rows));
  }
}

void Excitation::plan_holds(const Model& plant, const Value& settings, bool steady) {
  const Names names = names_of(plant.info().inputs);
  const auto holds = per_signal(settings, "hold", {}, names);
  const auto orders = per_signal(settings, "order", {}, names);
  std::optional<std::size_t> settling;
  for (std::size_t i = 0; i < channels_.size(); ++i) {
    Channel& channel = channels_[i];
    if (!holds[i].is_null() && (channel.shape == Shape::steps || channel.shape == Shape::prbs)) {
      const auto [shortest, longest] = ends_of(holds[i]);
      channel.shortest = shortest.count(1, limits::rows);
      channel.longest = longest.count(1, limits::rows);
      if (channel.shape == Shape::prbs && channel.longest > channel.shortest) {
        holds[i].fail("a PRBS holds each bit equally long: give one number");
      }
    } else if (channel.shape == Shape::steps && !steady) {
      // Short levels show the dynamics and long ones the gain, but a record needs ten or so.
      const double most = std::max(static_cast<double>(rows_) / 10, 2.0);
      if (!settling) settling = static_cast<std::size_t>(std::clamp(3 * slowest_time_constant(plant), 2.0, most));
      channel.longest = *settling;
      channel.shortest = std::max<std::size_t>(*settling / 10, 1);
    }
    channel.order = orders[i].is_null() ? signals::register_length((rows_ + channel.shortest - 1) / channel.shortest)
                                        : static_cast<unsigned>(orders[i].count(2, 32));
  }
}

/// The inputs take turns at the harmonics, so that they are uncorrelated at every lag.
void Excitation::plan_multisines(const Value& settings) {
  const std::size_t turns = count(Shape::multisine);
  if (turns == 0) return;
  const auto rows = static_cast<double>(rows_);
  const Value band = settings.get("periods", std::vector{std::clamp(rows / 20, 2.5, 10.0), std::max(rows, 2.5)});
  const Interval periods = read_interval(band);
  if (periods.low <= 2) band.fail("a period has to be longer than 2 samples");
  auto first = static_cast<std::size_t>(std::ceil(rows / periods.high));
  const auto last = static_cast<std::size_t>(rows / periods.low);
  for (auto& channel : channels_) {
    if (channel.shape != Shape::multisine) continue;
    channel.harmonics = signals::spread_harmonics(first++, last, turns, settings.get("tones", 50).count(1, 10'000));
    if (channel.harmonics.empty()) {
      band.fail(fmt::format("{} samples leave no sine for {}: use more samples or wider periods", rows_, channel.name));
    }
  }
}

Series Excitation::make(const Random& random) const {
  Series inputs(rows_, channels_.size());
  std::vector<std::uint64_t> polynomials;
  std::size_t grid_stride = 1;
  for (std::size_t i = 0; i < channels_.size(); ++i) {
    const Channel& channel = channels_[i];
    Random own = random.stream(i);
    std::vector<double> shares(rows_);
    if (channel.shape == Shape::random && channel.levels > 0) {
      // Steps never stay at a level, and with two levels they would only alternate.
      for (double& share : shares)
        share = static_cast<double>(own.below(channel.levels)) / static_cast<double>(channel.levels - 1);
    } else if (channel.shape == Shape::steps || channel.shape == Shape::random) {
      shares = signals::steps(rows_, channel.shortest, channel.longest, channel.levels, own);
    } else if (channel.shape == Shape::prbs) {
      polynomials.push_back(signals::primitive_polynomial(channel.order, polynomials, own));
      shares = signals::prbs(rows_, channel.shortest, polynomials.back(), own);
    } else if (channel.shape == Shape::multisine) {
      shares = signals::multisine(rows_, channel.harmonics, own);
    } else if (channel.shape == Shape::grid) {
      for (std::size_t k = 0; k < rows_; ++k) {
        const std::size_t level = k / grid_stride % channel.levels;
        shares[k] = static_cast<double>(level) / static_cast<double>(channel.levels - 1);
      }
      grid_stride *= channel.levels;
    }
    for (std::size_t k = 0; k < rows_; ++k) inputs(k, i) = channel.range.at(shares[k]);
  }
  return inputs;
}

std::vector<double> Excitation::random_point(Random& random) const {
  std::vector<double> point;
  point.reserve(channels_.size());
  for (const auto& channel : channels_) point.push_back(channel.range.at(random.uniform()));
  return point;
}

Value Excitation::describe() const {
  Value all = Value::table();
  for (const auto& channel : channels_) {
    Value entry = Value::table({{"signal", shape_names[static_cast<std::size_t>(channel.shape)]},
                                {"range", std::vector{channel.range.low, channel.range.high}}});
    if (channel.shape == Shape::steps) entry.set("hold", Value::List{channel.shortest, channel.longest});
    if (channel.shape == Shape::prbs) entry.set("hold", channel.shortest).set("order", channel.order);
    if (channel.shape == Shape::multisine) entry.set("tones", channel.harmonics.size());
    if (channel.levels > 0) entry.set("levels", channel.levels);
    all.set(channel.name, entry);
  }
  return all;
}

}  // namespace pf
