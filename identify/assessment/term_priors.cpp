#include "identify/assessment/term_priors.hpp"

#include <algorithm>
#include <cmath>

#include "model/lagged_model.hpp"

namespace pf::assessing {
namespace {

/// A deviation of this many times a quantity's own size leaves it to the data.
constexpr double vague = 5;
/// The time scale may be wrong by its own size, and the dead time by a sample or by this share of the time scale.
constexpr double dead_time_share = 0.3;
/// A tail that is this many times slower than the response may hold `tail_share` of its gain, as a vessel's wall does.
/// It is what widens the interval of a test whose steps were too short. Both were checked on the trials.
constexpr double tail_slowness = 4;
constexpr double tail_share = 0.1;
/// The slope of a learned curve at one point may be wrong by this share where the data do not show it.
constexpr double curve_share = 0.15;
/// A bank of this many lags, from one sample to a quarter of the record, stands in for a response of any smooth shape.
constexpr int bank_lags = 6;
constexpr double slowest_bank_share = 0.25;
/// Samples. A lag window that begins too early or too late by more is left to the bank.
constexpr std::size_t nearby_delays = 2;
/// A weak response has two rivals, this many times faster and slower than the timing that is tried for it, and of about
/// this share of the output's size.
constexpr double rival_factor = 1.7;
constexpr double rival_share = 0.3;
/// Samples. A faster lag is no more than a delay.
constexpr double least_time_scale = 1;
/// The time scale of an output on which the model has no input act, as a share of the record.
constexpr double unknown_time_scale_share = 0.03;
/// With more inputs, the terms that need evidence are left out, since the regression costs the square of their number.
constexpr std::size_t most_inputs_with_banks = 12;

void add(TermGroup& group, const ErrorTerm& term, double deviation) {
  group.terms.push_back(term);
  group.deviations.push_back(deviation);
}

/// The response that does most to an output; null when none acts.
const LocalResponse* leading_response(const LocalModel& local, const Spreads& spreads, std::size_t output) {
  const LocalResponse* leading = nullptr;
  double largest = 0;
  for (std::size_t j = 0; j < spreads.inputs.size(); ++j) {
    const LocalResponse& response = local.response(output, j);
    if (!(response.peak * spreads.inputs[j] > largest)) continue;
    largest = response.peak * spreads.inputs[j];
    leading = &response;
  }
  return leading;
}

/// Makes the groups of one output.
class Priors {
 public:
  Priors(const ModelInfo& info, const LocalModel& local, const Spreads& spreads, std::size_t output, std::size_t rows)
      : info_(info),
        local_(local),
        spreads_(spreads),
        output_(output),
        rows_(static_cast<double>(rows)),
        leading_(leading_response(local, spreads, output)),
        size_(std::max(spreads.outputs[output], largest_effect(local, spreads, output))),
        slope_size_(size_ / static_cast<double>(local.horizon(output))) {}

  std::vector<TermGroup> make() {
    add(certain_, {TermShape::constant}, vague * size_);
    if (local_.integrates(output_)) add(certain_, {TermShape::ramp}, vague * slope_size_);
    for (std::size_t j = 0; j < spreads_.inputs.size(); ++j) {
      if (spreads_.inputs[j] > 0) add_input(j);
    }
    if (leading_ != nullptr && !local_.integrates(output_))
      add_doubted({{{TermShape::output_square}, {TermShape::output_local}, {TermShape::output_narrow}},
                   {1, 1, 1},
                   curve_usual(local_.curved(output_))});
    groups_.push_back(certain_);
    return groups_;
  }

 private:
  /// Equations are trusted to have the right curves until the data deny it.
  [[nodiscard]] double curve_usual(bool curved) const { return curved && !info_.from_equations ? curve_share : 0; }

  void add_doubted(TermGroup group) {
    if (group.usual_share > 0 || spreads_.inputs.size() <= most_inputs_with_banks) groups_.push_back(std::move(group));
  }

  void add_input(std::size_t j) {
    const LocalResponse& response = local_.response(output_, j);
    // An input without an effect is tried with the timing of the one that has most.
    const LocalResponse* like = response.acts() ? &response : leading_;
    const double time_scale =
        std::max(like != nullptr ? like->time_scale : unknown_time_scale_share * rows_, least_time_scale);
    // A term that saw the input of its own row would, under feedback, see that row's noise.
    const auto delay = static_cast<std::size_t>(like != nullptr ? like->dead_time : 0) + 1;
    const bool slope = local_.has_slope(output_, j);
    const TermShape added = slope ? TermShape::integral : TermShape::lag;
    const double size = slope ? slope_size_ : size_;

    add(certain_, {added, j, delay, time_scale}, vague * size);
    add(certain_, {added, j, delay, tail_slowness * time_scale},
        tail_share * (response.acts() ? std::abs(response.gain) * spreads_.inputs[j] : size));
    TermGroup bank{.usual_share = 0};
    for (int i = 0; i < bank_lags; ++i)
      add(bank, {added, j, 1, std::pow(std::max(slowest_bank_share * rows_, 1.0), i / (bank_lags - 1.0))}, size);
    add_doubted(bank);
    if (!response.acts()) return;

    const double shift = std::max(dead_time_share * time_scale, 1.0);
    add(certain_, {TermShape::gain, j}, vague);
    add(certain_, {TermShape::slower, j, 0, time_scale}, 1);
    add(certain_, {TermShape::slower, j, 1}, shift);
    if (response.step[0] == 0 && response.step[1] == 0) add(certain_, {TermShape::earlier, j}, shift);
    TermGroup shape{
        {{TermShape::slower, j, 0, time_scale / tail_slowness}, {TermShape::slower, j, 0, time_scale * tail_slowness}},
        {1, 1},
        0};
    for (std::size_t other = delay - std::min(delay - 1, nearby_delays); other <= delay + nearby_delays; ++other) {
      if (other != delay) add(shape, {added, j, other, time_scale}, size);
    }
    add_doubted(shape);
    // The likeliest other timing is that of the leading input, or one that is slower and starts sooner.
    TermGroup rivals{.usual_share = 0, .rivals_of = ErrorTerm{TermShape::gain, j}};
    const double other_scale = leading_ != &response
                                   ? leading_->time_scale
                                   : std::max(response.dead_time + time_scale, unknown_time_scale_share * rows_);
    const auto other_delay = static_cast<std::size_t>(leading_ != &response ? leading_->dead_time : 0) + 1;
    for (const double factor : {1 / rival_factor, rival_factor}) {
      add(rivals, {added, j, other_delay, factor * std::max(other_scale, least_time_scale)}, rival_share * size);
      // Under a drift, a weak lag is easily taken for an integrator.
      if (slope) add(rivals, {TermShape::lag, j, 1, factor * unknown_time_scale_share * rows_}, size_);
    }
    groups_.push_back(rivals);
    add_doubted({{{TermShape::square, j}, {TermShape::local, j}}, {1, 1}, curve_usual(response.curved)});
  }

  const ModelInfo& info_;
  const LocalModel& local_;
  const Spreads& spreads_;
  std::size_t output_;
  double rows_;
  const LocalResponse* leading_;
  double size_, slope_size_;
  TermGroup certain_;
  std::vector<TermGroup> groups_;
};

}  // namespace

std::vector<TermGroup> free_run_priors(const ModelInfo& info, const LocalModel& local, const Spreads& spreads,
                                       std::size_t output, std::size_t rows) {
  return Priors(info, local, spreads, output, rows).make();
}

std::vector<TermGroup> one_step_priors(const Model& model, const Spreads& spreads, std::size_t output) {
  std::vector<Regressor> regressors;
  if (const auto* lagged = dynamic_cast<const LaggedModel*>(&model)) regressors = lagged->maps()[output].regressors;
  for (const bool is_output : {true, false}) {
    for (std::size_t signal = 0; signal < (is_output ? spreads.outputs : spreads.inputs).size(); ++signal) {
      const auto same = [&](const Regressor& other) { return other.is_output == is_output && other.signal == signal; };
      if (std::ranges::none_of(regressors, same)) regressors.push_back({is_output, signal, 1});
    }
  }
  const double size = vague * spreads.outputs[output];
  TermGroup all;
  add(all, {TermShape::constant}, size);
  for (const auto& [is_output, signal, lag] : regressors) {
    if (is_output) {
      add(all, {TermShape::past_output, signal, lag}, size / spreads.outputs[signal]);
    } else if (spreads.inputs[signal] > 0) {
      add(all, {TermShape::lag, signal, lag}, size);
    }
  }
  return {all};
}

double effect_of_unit_gain(const LocalModel& local, const Spreads& spreads, std::size_t output, std::size_t input) {
  return spreads.inputs[input] * (local.has_slope(output, input) ? static_cast<double>(local.horizon(output)) : 1);
}

double largest_effect(const LocalModel& local, const Spreads& spreads, std::size_t output) {
  double largest = 0;
  for (std::size_t j = 0; j < spreads.inputs.size(); ++j) {
    const LocalResponse& response = local.response(output, j);
    largest = std::max(largest, std::abs(response.gain) * effect_of_unit_gain(local, spreads, output, j));
    if (!response.integrating && !local.unstable()) largest = std::max(largest, response.peak * spreads.inputs[j]);
  }
  return largest;
}

}  // namespace pf::assessing
