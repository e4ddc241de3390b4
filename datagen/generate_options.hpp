#pragma once

#include <cstdint>
#include <optional>

#include "core/fields.hpp"
#include "core/limits.hpp"
#include "datagen/verbatim.hpp"

namespace pf {

struct Interval {
  double low = 0;
  double high = 0;

  [[nodiscard]] double at(double share) const { return share == 1 ? high : low + (high - low) * share; }
};

enum class Waveform : std::uint8_t { steps, prbs, multisine, random, grid, constant };
constexpr auto spellings(Tag<Waveform>) {
  return std::array{Spelling{"steps", Waveform::steps},         Spelling{"prbs", Waveform::prbs},
                    Spelling{"multisine", Waveform::multisine}, Spelling{"random", Waveform::random},
                    Spelling{"grid", Waveform::grid},           Spelling{"constant", Waveform::constant}};
}

enum class ExperimentStart : std::uint8_t { initial_state, random_steady_state };
constexpr auto spellings(Tag<ExperimentStart>) {
  return std::array{Spelling{"initial", ExperimentStart::initial_state},
                    Spelling{"random", ExperimentStart::random_steady_state}};
}

struct GenerateOptions {
  static constexpr std::uint64_t default_seed = 1;
  /// Each sine costs a pass over the samples.
  static constexpr std::size_t most_tones = 10'000;

  Verbatim<PerSignal<Waveform>> signal;
  Verbatim<std::size_t> samples{1000};
  Verbatim<bool> steady;
  Verbatim<PerSignal<Interval>> range;
  Verbatim<PerSignal<Located<Interval>>> hold;
  Verbatim<PerSignal<std::size_t>> levels;
  Verbatim<PerSignal<std::size_t>> order;
  Verbatim<Interval> periods;
  Verbatim<std::size_t> tones{50};
  Verbatim<PerSignal<double>> noise;
  Verbatim<std::size_t> experiments{1};
  Verbatim<ExperimentStart> start;
  Verbatim<ByName<Interval>> initial;
  Verbatim<ByName<double>> set;
  Verbatim<double> sample_time;
  /// A study gives each set without one a seed of its own.
  std::optional<std::uint64_t> seed;
};

namespace generate_checks {

bool flag(const Value& value);
/// From [low, high], "low:high", or one number for both.
Interval interval(const Value& value);
PerSignal<Waveform> waveforms(const Value& value);
PerSignal<Interval> ranges(const Value& value);
PerSignal<Located<Interval>> holds(const Value& value);
PerSignal<std::size_t> levels(const Value& value);
PerSignal<std::size_t> orders(const Value& value);
PerSignal<double> deviations(const Value& value);
ExperimentStart start(const Value& value);
ByName<Interval> state_ranges(const Value& value);

}  // namespace generate_checks

/// A stored recipe has its keys in this order.
constexpr auto fields(Tag<GenerateOptions>) {
  using O = GenerateOptions;
  namespace check = generate_checks;
  return std::tuple{
      field("signal", &O::signal, verbatim(check::waveforms),
            "steps (default), prbs (pseudo-random binary sequence), multisine, random, grid or constant; NAME=KIND for "
            "one input")
          .shown_as("KIND..."),
      field("samples", &O::samples, verbatim(between(1, limits::rows)), "rows of each experiment").shown_as("N"),
      field("steady", &O::steady, verbatim(check::flag),
            "make each row a steady state of its own (default signal: random)")
          .shown_as(""),
      field("range", &O::range, verbatim(check::ranges),
            "range of an input, or one value to hold it at (default: the plant's limits)")
          .shown_as("NAME=LOW:HIGH..."),
      field("hold", &O::hold, verbatim(check::holds),
            "samples that a step lasts (default: up to 3 time constants), or a bit of the signal prbs (default 1)")
          .shown_as("MIN:MAX..."),
      field("levels", &O::levels, verbatim(check::levels),
            "evenly spaced levels of steps or of a grid (default for steps: any value)")
          .shown_as("N..."),
      field("order", &O::order, verbatim(check::orders),
            "stages of the shift register that makes the signal prbs (default: enough not to repeat)")
          .shown_as("N..."),
      field("periods", &O::periods, verbatim(check::interval),
            "shortest and longest period of a multisine, in samples (default: 10 to all)")
          .shown_as("MIN:MAX"),
      field("tones", &O::tones, verbatim(between(1, O::most_tones)), "most sines in the multisine of each input")
          .shown_as("N"),
      field("noise", &O::noise, verbatim(check::deviations),
            "standard deviation of measurement noise; without a name, on every output")
          .shown_as("NAME=SD..."),
      field("experiments", &O::experiments, verbatim(at_least(1)), "number of experiments").shown_as("N"),
      field("start", &O::start, verbatim(check::start),
            "initial: the plant's initial state; random: a random steady state (default for several experiments)")
          .shown_as("WHERE"),
      field("initial", &O::initial, verbatim(check::state_ranges), "draw a state's initial value from this range")
          .shown_as("NAME=LOW:HIGH..."),
      field("set", &O::set, verbatim(numbers_by_name), "override a parameter or an initial state")
          .shown_as("NAME=VALUE..."),
      field("sample_time", &O::sample_time, verbatim(positive_number),
            "sample equations at another time than the plant file's")
          .shown_as("T"),
      field("seed", &O::seed, "seed of all random numbers (default 1)")};
}

}  // namespace pf
