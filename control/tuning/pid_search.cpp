#include "control/tuning/pid_search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "control/runtime/pid.h"
#include "control/tuning/search.hpp"
#include "math/linalg.hpp"

namespace pf {
namespace {

/// Trials of the search: for one loop; for two factors on all loops; and for all their gains, up to so many loops.
constexpr std::size_t single_trials = 150, common_trials = 40, joint_trials = 250;
constexpr std::size_t most_joint_loops = 3;
/// The integral times that the search starts from, in closed-loop times: nearly pure integral action, which suits dead
/// time and resonance; a lag's; and an integrator's.
constexpr std::array integral_factors{0.1, 1.0, 4.0};
/// The derivative times that it starts from, likewise: a second lag's, and a second integrator's.
constexpr std::array derivative_factors{0.15, 1.5};
/// Where overshoot holds the search back, the gain may act on only these shares of a set point's change. Not every
/// control system offers that, so it has to save this share of the error.
constexpr std::array lesser_setpoint_weights{0.5, 0.0};
constexpr double weighting_charge = 0.15;
constexpr double binding_overshoot = 0.9 * most_overshoot;
/// By its describing function, a rate limit delays a swing of a quarter of the input's range by about this share of the
/// time that the input needs to cross it.
constexpr double slewing_delay_share = 0.1;
/// A derivative time below these samples does nothing, and would only have to be typed in.
constexpr double least_derivative_time = 0.02;
/// A pair with a relative gain of 0 or less costs this much, so that it is taken only where nothing else is left.
constexpr double reversed_pair_cost = 1000;
/// Of pairings with like relative gains the one with the stronger pairs wins, by this much for each factor e.
constexpr double weakness_cost = 0.05;
/// Beyond this many inputs the sets of them are too many to go through, and each output takes its best in turn.
constexpr std::size_t most_inputs_to_compare = 16;

/// The column for each row that gives the least sum, by dynamic programming on the sets of columns.
std::vector<std::size_t> assign(Matrix costs) {
  std::vector<std::size_t> columns(costs.rows());
  if (costs.cols() > static_cast<Index>(most_inputs_to_compare)) {
    for (Index row = 0, best = 0; row < costs.rows(); ++row) {
      costs.row(row).minCoeff(&best);
      costs.col(best).setConstant(infinity);
      columns[row] = best;
    }
    return columns;
  }
  std::vector<double> least(std::size_t{1} << costs.cols(), infinity);
  std::vector<std::size_t> last(least.size());
  std::size_t best = 0;
  least[0] = 0;
  for (std::size_t set = 1; set < least.size(); ++set) {
    const Index row = std::popcount(set) - 1;
    for (Index column = 0; row < costs.rows() && column < costs.cols(); ++column) {
      const std::size_t without = set & ~(std::size_t{1} << column);
      if (without == set || least[without] + costs(row, column) >= least[set]) continue;
      least[set] = least[without] + costs(row, column);
      last[set] = column;
    }
    if (row + 1 == costs.rows() && (best == 0 || least[set] < least[best])) best = set;
  }
  for (std::size_t row = columns.size(); row-- > 0; best &= ~(std::size_t{1} << last[best])) columns[row] = last[best];
  return columns;
}

/// The C runtime's loops, without limits.
class UnlimitedPid {
 public:
  UnlimitedPid(std::vector<int> pairs, const std::vector<PidGains>& gains, std::size_t inputs)
      : pairs_(std::move(pairs)), demand_(inputs), automatic_(inputs), memory_(gains.size() * PF_PID_MEMORY) {
    for (const PidGains& loop : gains) {
      gain_.push_back(loop.gain);
      integral_rate_.push_back(1 / loop.integral_time);
      derivative_time_.push_back(loop.derivative_time);
      setpoint_weight_.push_back(loop.setpoint_weight);
    }
  }

  void operator()(ConstSpan y, ConstSpan setpoints, Span u) {
    const pf_design design{.outputs = static_cast<int>(y.size()),
                           .inputs = static_cast<int>(u.size()),
                           .pid = {pairs_.data(), gain_.data(), integral_rate_.data(), derivative_time_.data(), 0,
                                   setpoint_weight_.data()}};
    setpoints_.assign(setpoints.begin(), setpoints.end());
    const pf_goals goals{.setpoints = setpoints_.data(), .manual = automatic_.data()};
    pf_pid_step(&design, memory_.data(), &goals, y.data(), u.data(), 0, demand_.data());
    std::ranges::copy(demand_, u.begin());
  }

 private:
  std::vector<int> pairs_;
  std::vector<double> gain_, integral_rate_, derivative_time_, setpoint_weight_, setpoints_, demand_;
  std::vector<int> automatic_;
  std::vector<double> memory_;  // all 0 is a loop at rest
};

/// A loop's parameters are the logarithms of its proportional, integral and derivative gains.
class PidTuner {
 public:
  PidTuner(const Design& design, const LoopSetup& setup, const std::vector<int>& pairs, bool derivative)
      : design_(design),
        pairs_(pairs),
        terms_(derivative ? 3 : 2),
        loop_(loop_of(design, setup)),
        points_(points_to_suit(design)),
        signs_(pairs.size(), 1) {
    for (std::size_t i = 0; i < pairs.size(); ++i) {
      if (pairs[i] >= 0) outputs_.push_back(i);
    }
    loop_.may_keep_offset = false;
  }

  std::vector<PidGains> run(double speed) {
    FoundTuning found = tune_all(speed);
    auto gains = gains_at(found.parameters, outputs_);
    const bool overshoots =
        std::ranges::any_of(found.loops, [](const LoopAnalysis& loop) { return loop.overshoot > binding_overshoot; });
    double lowest = found.penalty - weighting_charge;
    for (std::size_t w = 0; overshoots && w < lesser_setpoint_weights.size(); ++w) {
      setpoint_weight_ = lesser_setpoint_weights[w];
      found = tune_all(speed);
      if (found.penalty >= lowest) break;
      lowest = found.penalty;
      gains = gains_at(found.parameters, outputs_);
    }
    return gains;
  }

 private:
  FoundTuning tune_all(double speed) {
    const bool single = outputs_.size() == 1;
    Vector all(terms_ * static_cast<Index>(outputs_.size()));
    FoundTuning found;
    for (std::size_t l = 0; l < outputs_.size(); ++l) {
      found = tune_alone(outputs_[l], single ? speed : 1);
      all.segment(terms_ * static_cast<Index>(l), terms_) = found.parameters;
    }
    return single ? found : tune_together(all, speed);
  }

  [[nodiscard]] std::vector<PidGains> gains_at(const Vector& logarithms,
                                               const std::vector<std::size_t>& outputs) const {
    std::vector<PidGains> gains(pairs_.size());
    for (std::size_t l = 0; l < outputs.size(); ++l) {
      const Vector own = logarithms.segment(terms_ * static_cast<Index>(l), terms_).array().exp();
      const bool derivative = terms_ > 2 && own[2] > least_derivative_time * own[0];
      gains[outputs[l]] = {signs_[outputs[l]] * own[0], own[0] / own[1], derivative ? own[2] / own[0] : 0,
                           setpoint_weight_};
    }
    return gains;
  }

  [[nodiscard]] std::vector<LoopAnalysis> analyse_all(const Vector& logarithms,
                                                      const std::vector<std::size_t>& outputs) const {
    LinearLoop loop = loop_;
    loop.outputs = outputs;
    loop.inputs.clear();
    std::vector<int> closed(pairs_.size(), -1);
    for (const std::size_t i : outputs) loop.inputs.push_back(closed[i] = pairs_[i]);
    for (const std::size_t j : loop.inputs) {
      const double crossing = design_.dynamics->scales.inputs[j] / design_.runtime.max_move[j];
      if (std::isfinite(crossing)) loop.extra_delay = std::max(loop.extra_delay, slewing_delay_share * crossing);
    }
    const UnlimitedPid law(closed, gains_at(logarithms, outputs), design_.inputs());
    loop.make_law = [&] { return law; };
    std::vector<LoopAnalysis> loops;
    for (const Dynamics* point : points_) {
      loop.plant = point;
      if (loops.emplace_back(analyse(loop)).outcome == LoopAnalysis::Outcome::grows) break;
    }
    return loops;
  }

  /// With the other loops open.
  FoundTuning tune_alone(std::size_t i, double speed) {
    const auto j = static_cast<std::size_t>(pairs_[i]);
    const PairResponse& pair = design_.dynamics->pair(i, j);
    const auto response = design_.dynamics->steps[j].column(i);
    signs_[i] = std::copysign(1.0, pair.gain);
    std::vector<Vector> starts;
    for (const double time : likely_times(loop_)) {
      const double whole = time + pair.dead_time;
      const auto seen = static_cast<Index>(std::min(whole + 1, static_cast<double>(response.size())));
      const double reached = as_vector(response).head(seen).lpNorm<Eigen::Infinity>();
      // This gain would remove an error in that time, were it all that acts. A ramp goes on past its cut.
      const double gain = 1 / std::max(reached, std::abs(pair.slope) * time);
      for (const double factor : integral_factors) {
        const double proportional = gain * std::min(factor, 1.0);
        for (const double lead : std::span(derivative_factors).first(terms_ > 2 && !pair.settles ? 2 : 1)) {
          const Eigen::Vector3d terms(proportional, proportional / (factor * whole), proportional * lead * whole);
          starts.emplace_back(terms.array().log().head(terms_));
        }
      }
    }
    return search_tuning([&](const Vector& own) { return analyse_all(own, {i}); }, starts, single_trials, speed);
  }

  /// First all are eased by one factor on their gains and one on their speeds, until they get on with each other.
  FoundTuning tune_together(const Vector& alone, double speed) {
    const auto eased = [&](const Vector& factors) {
      const Eigen::Vector3d change(factors[0], factors[0] + factors[1], factors[0]);
      return Vector(alone + Vector(change.head(terms_)).replicate(static_cast<Index>(outputs_.size()), 1));
    };
    std::vector<Vector> starts;
    for (const double gain : {0, -1, -2, -3, -4}) {
      for (const double rate : {0, -1, -2}) starts.emplace_back(Eigen::Vector2d(gain, rate));
    }
    const bool jointly = outputs_.size() <= most_joint_loops;
    FoundTuning found = search_tuning([&](const Vector& factors) { return analyse_all(eased(factors), outputs_); },
                                      starts, common_trials, jointly ? 1 : speed);
    found.parameters = eased(found.parameters);
    if (!jointly) return found;
    return search_tuning([&](const Vector& all) { return analyse_all(all, outputs_); }, {found.parameters},
                         joint_trials, speed);
  }

  const Design& design_;
  const std::vector<int>& pairs_;
  Index terms_;
  LinearLoop loop_;
  std::vector<const Dynamics*> points_;
  std::vector<double> signs_;
  std::vector<std::size_t> outputs_;
  double setpoint_weight_ = 1;
};

}  // namespace

Matrix relative_gains(const Design& design, const std::vector<std::size_t>& outputs,
                      const std::vector<std::size_t>& inputs) {
  Matrix gains = design.dynamics->scaled_gains(outputs, inputs);
  for (Index row = 0; row < gains.rows(); ++row) {
    const auto pair = [&](Index column) { return design.dynamics->pair(outputs[row], inputs[column]); };
    const bool ramps = design.dynamics->ramps(outputs[row]);
    for (Index column = 0; ramps && column < gains.cols(); ++column) {
      gains(row, column) = pair(column).slope * design.dynamics->scales.inputs[inputs[column]] /
                           design.dynamics->scales.outputs[outputs[row]];
    }
  }
  return gains.cwiseProduct(linalg::least_squares(gains, Matrix::Identity(gains.rows(), gains.rows())).transpose());
}

std::vector<int> pair_by_relative_gains(const Design& design, const LoopSetup& setup) {
  std::vector<std::size_t> outputs;
  for (std::size_t i = 0; i < design.outputs(); ++i) {
    if (design.output_has_setpoint[i]) outputs.push_back(i);
  }
  if (outputs.empty() || outputs.size() > design.inputs()) {
    setup.controller().name.fail(
        fmt::format("with {} set points and {} inputs, say which goes with which: pairs = {{ {} = \"{}\" }}",
                    outputs.size(), design.inputs(), design.info().outputs.front().name, design.input_names().front()));
  }
  const auto inputs = first_indices(design.inputs());
  const Eigen::ArrayXXd relative = relative_gains(design, outputs, inputs).array();
  const Eigen::ArrayXXd strength = design.dynamics->scaled_gains(outputs, inputs).array().abs();
  const Matrix costs =
      (relative > 0 && strength > 0).select(relative.log().abs() - weakness_cost * strength.log(), reversed_pair_cost);
  std::vector<int> pairs(design.outputs(), -1);
  const auto columns = assign(costs);
  for (std::size_t row = 0; row < outputs.size(); ++row) pairs[outputs[row]] = static_cast<int>(columns[row]);
  return pairs;
}

std::vector<PidGains> derive_pid_gains(const Design& design, const LoopSetup& setup, const std::vector<int>& pairs,
                                       bool derivative) {
  return PidTuner(design, setup, pairs, derivative).run(setup.controller().speed.value_or(1));
}

}  // namespace pf
