#include "control/tuning/loop_analysis.hpp"

#include <algorithm>
#include <complex>
#include <numbers>
#include <utility>

namespace pf {
namespace {

using Outcome = LoopAnalysis::Outcome;

/// Every model lacks some small lags, which count as a delay of this share of its own lag and of at least these
/// samples.
constexpr double unmodelled_lag_share = 0.02;
constexpr double least_unmodelled_delay = 0.3;

/// A response has settled when the last fifth of it stays within this share of its size.
constexpr double settled_share = 5e-4;
/// It has run away at this size, in units of the scales; or when it ends with its swings growing by this factor.
constexpr double runaway = 1e6;
constexpr double growth_factor = 1.5;
constexpr double settling_band = 0.05;
/// Loops are given this many of the plant's times, within these samples.
constexpr double patience = 40;
constexpr double least_patience = 1500, most_patience = 40'000;
/// Evenly spaced on a logarithmic scale, some 7 % apart.
constexpr Index frequency_count = 128;
constexpr int power_iterations = 12;
/// An unstable plant is lost at the gain that cancels an error at rest. Merely to hold it takes some times that.
constexpr double holding_factor = 3;
/// A wrong gain shows most in the first moves, so its effect is followed for at most these samples past the dead time.
constexpr double most_upset_samples = 150;

enum class Step : std::uint8_t { setpoint, input_load, output_load };

/// In units of the scales, a row for each sample. The outputs are the plant's, without a load on them.
struct Responses {
  std::vector<double> outputs, inputs;
  Index samples = 0;
  Outcome outcome = Outcome::drags_on;

  [[nodiscard]] Eigen::Map<const RowMatrix> y() const { return view(outputs); }
  [[nodiscard]] Eigen::Map<const RowMatrix> u() const { return view(inputs); }

  /// The widest swing of an output or an input from this sample on, as a share of the largest of its kind.
  [[nodiscard]] double swing(Index from, Index to) const {
    double widest = 0;
    for (const auto& signals : {y(), u()}) {
      const auto part = signals.middleRows(from, to - from);
      const double size = signals.cwiseAbs().maxCoeff();
      if (size > 0)
        widest = std::max(widest, (part.colwise().maxCoeff() - part.colwise().minCoeff()).maxCoeff() / size);
    }
    return widest;
  }

 private:
  [[nodiscard]] Eigen::Map<const RowMatrix> view(const std::vector<double>& cells) const {
    return {cells.data(), samples, static_cast<Index>(cells.size()) / samples};
  }
};

/// The transform of a step response's increments, at each frequency.
Eigen::ArrayXcd transform(const Vector& response, const Eigen::ArrayXd& frequencies) {
  // Goertzel's recursion runs backwards, so that it ends with the phase of sample 0.
  const Eigen::ArrayXd twice_cosine = 2 * frequencies.cos();
  std::array<double, frequency_count> last{}, before{};
  for (Index k = response.size(); k-- > 0;) {
    const double increment = response[k] - (k > 0 ? response[k - 1] : 0);
    for (Index f = 0; f < frequency_count; ++f)
      before[f] = std::exchange(last[f], increment + twice_cosine[f] * last[f] - before[f]);
  }
  Eigen::ArrayXcd values(frequency_count);
  for (Index f = 0; f < frequency_count; ++f) values[f] = last[f] - before[f] * std::polar(1.0, frequencies[f]);
  return values;
}

/// An upper bound on the largest eigenvalue of a matrix without negative entries, which the power method tightens.
double perron_root(const Matrix& sizes) {
  Vector x = Vector::Ones(sizes.rows()), image = sizes * x;
  double bound = image.maxCoeff();
  for (int iteration = 0; iteration < power_iterations && sizes.rows() > 1 && bound > 0; ++iteration) {
    x = (x + image / bound).normalized();
    image.noalias() = sizes * x;
    bound = std::min(bound, image.cwiseQuotient(x).maxCoeff());
  }
  return bound;
}

class Analyst {
 public:
  explicit Analyst(const LinearLoop& loop)
      : loop_(loop), plant_(*loop.plant), a_(plant_.linear.a), b_(plant_.linear.b), c_(plant_.linear.c) {
    const double lowest = std::log(1 / static_cast<double>(loop.most_samples));
    frequencies_ = Eigen::ArrayXd::LinSpaced(frequency_count, lowest, std::log(std::numbers::pi)).exp();
  }

  LoopAnalysis run() {
    std::vector<Responses> loads, sensors, setpoints;
    for (const std::size_t j : loop_.inputs) {
      if (!take(loads.emplace_back(respond(Step::input_load, j)))) return result_;
      add_errors(loads.back().y(), loads.back(), loop_.inputs.size());
    }
    for (std::size_t o = 0; o < loop_.outputs.size(); ++o) {
      const Responses& sensor = sensors.emplace_back(respond(Step::output_load, loop_.outputs[o]));
      if (!take(sensor)) return result_;
      const Responses& setpoint = setpoints.emplace_back(respond(Step::setpoint, loop_.outputs[o]));
      if (!take(setpoint)) return result_;
      add_output(static_cast<Index>(o), sensor, setpoint);
    }
    result_.input_noise = std::sqrt(result_.input_noise);
    add_worst_overshoot(loads, setpoints);
    add_margins(loads, sensors);
    return result_;
  }

 private:
  [[nodiscard]] Responses respond(Step step, std::size_t signal) const {
    const Scales& scales = *loop_.scales;
    const LinearLaw law = loop_.make_law();
    std::vector<double> x(plant_.linear.a.rows()), next(x.size()), y(plant_.linear.c.rows()), setpoints(y.size());
    std::vector<double> u(plant_.linear.b.width()), loaded(u.size());
    if (step == Step::setpoint) setpoints[signal] = scales.outputs[signal];
    const double dead_time = plant_.longest(&PairResponse::dead_time, loop_.outputs, loop_.inputs);
    Responses responses;
    Index last_check = 0, check_before = 0;
    for (auto check = static_cast<Index>(3 * dead_time + patience / 2);;) {
      std::ranges::fill(y, 0);
      c_.add_product(x.data(), y.data());
      for (const std::size_t i : loop_.outputs) responses.outputs.push_back(y[i] / scales.outputs[i]);
      if (step == Step::output_load) y[signal] += scales.outputs[signal];
      law(y, setpoints, Span(u).first(plant_.inputs));
      for (const std::size_t j : loop_.inputs) responses.inputs.push_back(u[j] / scales.inputs[j]);
      loaded = u;
      if (step == Step::input_load) loaded[signal] += scales.inputs[signal];
      std::ranges::fill(next, 0);
      a_.add_product(x.data(), next.data());
      b_.add_product(loaded.data(), next.data());
      x.swap(next);
      const bool ran_away = !(std::abs(responses.inputs.back()) + std::abs(responses.outputs.back()) < runaway);
      if (++responses.samples < check && !ran_away) continue;
      const double swing = ran_away ? infinity : responses.swing(last_check, check);
      if (swing < settled_share) responses.outcome = Outcome::settles;
      const bool at_end = check >= static_cast<Index>(loop_.most_samples);
      // The last stretch is a quarter longer than the one before, which a ramp alone would show.
      if (ran_away || (at_end && last_check > 0 && swing > growth_factor * responses.swing(check_before, last_check)))
        responses.outcome = Outcome::grows;
      if (at_end || responses.outcome != Outcome::drags_on) return responses;
      check_before = std::exchange(last_check, check);
      check += check / 4;
    }
  }

  bool take(const Responses& responses) {
    result_.outcome = std::max(result_.outcome, responses.outcome);
    const auto samples = static_cast<double>(responses.samples);
    result_.samples = responses.outcome == Outcome::grows ? samples : std::max(result_.samples, samples);
    return responses.outcome != Outcome::grows;
  }

  /// One of `count` experiments of one of the three kinds.
  void add_errors(RowMatrix errors, const Responses& responses, std::size_t count) {
    const Eigen::RowVectorXd left = errors.row(errors.rows() - 1);
    const double largest = errors.cwiseAbs().maxCoeff();
    if (!(largest > 0)) return;
    const bool settled = responses.outcome == Outcome::settles;
    if (settled) result_.offset = std::max(result_.offset, left.cwiseAbs().maxCoeff() / largest);
    if (loop_.may_keep_offset && settled) errors.rowwise() -= left;
    // An error that is left counts for as long as the loop is given, so that creeping does not pass for settling.
    const double beyond = std::max(errors.row(errors.rows() - 1).cwiseAbs().sum() - settling_band * largest, 0.0);
    const double sum = errors.cwiseAbs().sum() + beyond * static_cast<double>(loop_.most_samples);
    constexpr double kinds = 3;
    result_.log_error += std::log(sum + settled_share * largest) / (kinds * static_cast<double>(count));
  }

  void add_output(Index o, const Responses& sensor, const Responses& setpoint) {
    RowMatrix errors = sensor.y();
    errors.col(o).array() += 1;
    add_errors(errors, sensor, loop_.outputs.size());
    errors = setpoint.y();
    errors.col(o).array() -= 1;
    add_errors(errors, setpoint, loop_.outputs.size());
    result_.overshoot = std::max(result_.overshoot, errors.col(o).maxCoeff());
    errors.rowwise() -= errors.row(errors.rows() - 1).eval();
    Index settled = errors.rows();
    while (settled > 0 && errors.row(settled - 1).cwiseAbs().maxCoeff() < settling_band) --settled;
    result_.settling = std::max(result_.settling, static_cast<double>(settled));

    // An ill-conditioned plant needs large moves, however calm its controller.
    const double needed = std::max(setpoint.u().row(setpoint.samples - 1).cwiseAbs().maxCoeff(), 1.0) *
                          (plant_.is_unstable() ? holding_factor : 1);
    const auto moves = sensor.u();
    const double gain =
        std::sqrt((moves.row(0).cwiseAbs2() +
                   (moves.bottomRows(moves.rows() - 1) - moves.topRows(moves.rows() - 1)).colwise().squaredNorm())
                      .maxCoeff());
    result_.kick = std::max(result_.kick, setpoint.u().cwiseAbs().maxCoeff() / needed);
    result_.margins.noise_gain = std::max(result_.margins.noise_gain, gain / needed);
    const std::size_t i = loop_.outputs[o];
    result_.input_noise += std::pow(gain * loop_.noise[i] / loop_.scales->outputs[i], 2);
  }

  /// An input whose gain is off acts as a load of that share of its own moves. So to first order, the error is the
  /// convolution of the moves with the response to a load. Steps of different set points add as independent ones do.
  void add_worst_overshoot(const std::vector<Responses>& loads, const std::vector<Responses>& setpoints) {
    const double dead_time = plant_.longest(&PairResponse::dead_time, loop_.outputs, loop_.inputs);
    const auto length = static_cast<Index>(std::min(2 * result_.settling + 2, dead_time + most_upset_samples));
    const auto held = [&](const auto& rows) {
      Matrix first(length, rows.cols());
      for (Index k = 0; k < length; ++k) first.row(k) = rows.row(std::min(k, rows.rows() - 1));
      return first;
    };
    const auto count = static_cast<Index>(setpoints.size());
    Matrix worst(length, count), squares = Matrix::Zero(length, count), error(length, count);
    for (Index o = 0; o < count; ++o) {
      Matrix y = held(setpoints[o].y());
      worst.col(o) = y.col(o).array() - 1;
      y.col(o).setZero();
      squares += y.cwiseAbs2();
    }
    worst += squares.cwiseSqrt();
    for (Index j = 0; j < static_cast<Index>(loads.size()); ++j) {
      const Matrix load = held(loads[j].y());
      squares.setZero();
      for (const Responses& setpoint : setpoints) {
        const auto u = setpoint.u().col(j);
        error.setZero();
        for (Index k = 0; k < std::min(length, u.size()); ++k)
          error.bottomRows(length - k) += (u[k] - (k > 0 ? u[k - 1] : 0)) * load.topRows(length - k);
        squares += error.cwiseAbs2();
      }
      worst += gain_error / 2 * squares.cwiseSqrt();
    }
    result_.worst_overshoot = worst.maxCoeff();
  }

  /// At each frequency, how far those errors of gain and timing can take a signal, as a share of it.
  [[nodiscard]] Eigen::ArrayXd model_error(const std::vector<std::size_t>& outputs,
                                           const std::vector<std::size_t>& inputs) const {
    const double delay =
        loop_.extra_delay + dead_time_error * plant_.longest(&PairResponse::dead_time, outputs, inputs) +
        std::max(least_unmodelled_delay, unmodelled_lag_share * plant_.longest(&PairResponse::lag, outputs, inputs));
    const double gain = 1 + gain_error;
    return (gain * gain + 1 - 2 * gain * (frequencies_ * delay).min(std::numbers::pi).cos()).sqrt();
  }

  /// `complementary` is that sensitivity T of one loop, with the others closed. Its loop gain is T / (1 - T).
  void add_single_margins(const Eigen::ArrayXcd& complementary) {
    Margins& margins = result_.margins;
    margins.peak_sensitivity = std::max(margins.peak_sensitivity, (1.0 - complementary).abs().maxCoeff());
    const auto add_gain = [&](double real) {
      if (real < 0) margins.gain_margin = std::min(margins.gain_margin, 1 - 1 / real);
      if (real > 1) margins.lower_gain_margin = std::max(margins.lower_gain_margin, 1 - 1 / real);
    };
    for (const Index end : {Index{0}, frequency_count - 1}) add_gain(complementary[end].real());
    for (Index f = 0; f + 1 < frequency_count; ++f) {
      const std::complex<double> from = complementary[f], to = complementary[f + 1];
      if (from.imag() * to.imag() < 0) add_gain(std::lerp(from.real(), to.real(), from.imag() / (from - to).imag()));
      // The loop gain has the size 1 where T has the real part 1/2.
      if ((from.real() - 0.5) * (to.real() - 0.5) >= 0) continue;
      const double share = (from.real() - 0.5) / (from - to).real();
      const std::complex<double> crossing = from + share * (to - from);
      const double phase = std::numbers::pi + std::arg(crossing / (1.0 - crossing));
      margins.delay_margin =
          std::min(margins.delay_margin, phase / std::lerp(frequencies_[f], frequencies_[f + 1], share));
    }
  }

  /// The small-gain test for an error in each input, and for one in each output.
  void add_margins(const std::vector<Responses>& loads, const std::vector<Responses>& sensors) {
    for (const bool at_inputs : {true, false}) {
      const auto& steps = at_inputs ? loads : sensors;
      const auto count = static_cast<Index>(steps.size());
      std::vector<Matrix> sizes(frequency_count, Matrix(count, count));
      Matrix errors(frequency_count, count);
      for (Index from = 0; from < count; ++from) {
        errors.col(from) = at_inputs ? model_error(loop_.outputs, {loop_.inputs[from]})
                                     : model_error({loop_.outputs[from]}, loop_.inputs);
        for (Index to = 0; to < count; ++to) {
          const auto complementary = transform(-(at_inputs ? steps[from].u() : steps[from].y()).col(to), frequencies_);
          if (at_inputs && to == from) add_single_margins(complementary);
          for (Index f = 0; f < frequency_count; ++f) sizes[f](to, from) = std::sqrt(std::norm(complementary[f]));
        }
      }
      for (Index f = 0; f < frequency_count; ++f) {
        result_.margins.robustness =
            std::max(result_.margins.robustness, perron_root(sizes[f] * errors.row(f).asDiagonal()));
        if (at_inputs && count > 1)
          result_.joint_gain_error = std::min(result_.joint_gain_error, 1 / perron_root(sizes[f]));
      }
    }
  }

  const LinearLoop& loop_;
  const Dynamics& plant_;
  SparseRows a_, b_, c_;
  Eigen::ArrayXd frequencies_;
  LoopAnalysis result_;
};

}  // namespace

std::size_t patience_for(const Dynamics& plant, const std::vector<std::size_t>& outputs) {
  const auto inputs = first_indices(plant.inputs);
  const double time = plant.longest(&PairResponse::dead_time, outputs, inputs) +
                      std::max(plant.longest(&PairResponse::lag, outputs, inputs),
                               plant.longest(&PairResponse::settling, outputs, inputs) / 3);
  return static_cast<std::size_t>(std::clamp(patience * time, least_patience, most_patience));
}

LoopAnalysis analyse(const LinearLoop& loop) { return Analyst(loop).run(); }

}  // namespace pf
