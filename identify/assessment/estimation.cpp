#include "identify/assessment/estimation.hpp"

#include <algorithm>
#include <cmath>

#include "identify/assessment/error_terms.hpp"
#include "identify/assessment/gains.hpp"
#include "identify/assessment/regression.hpp"
#include "run/parallel.hpp"
#include "train/families/model_loading.hpp"

namespace pf::assessing {
namespace {

/// Rows times inputs. More would narrow intervals that are narrow already, at a cost of seconds.
constexpr std::size_t most_input_cells = 60'000;
constexpr std::size_t most_rows = 20'000;
/// A longer record is read in this many stretches, evenly spread, since its inputs may move one after another.
constexpr std::size_t stretches = 4;
constexpr std::size_t most_experiments = 200;
/// The rows from which the first state is found. The transients take up what is left of its error.
constexpr std::size_t warmup_rows = 30;
/// At most the first of this many parts of an experiment is taken to be its transient.
constexpr std::size_t settling_parts = 6;
/// Fewer measurements of an output say nothing of its noise.
constexpr std::size_t least_measurements = 8;
/// A residual of this many times the output's spread is a divergence.
constexpr double diverged_spreads = 1e4;
/// The share of an output's spread below which errors are those of rounding and of integration.
constexpr double rounding_share = 1e-6;
/// A gain this many standard deviations from 0 is no accident, even as the best of a search on a drifting record.
constexpr double certain_deviations = 20;
/// Slow responses that were fitted to a random walk leave residuals that look stationary, and so gain likelihood. The
/// gain has to show under the measurements' own noise model too, as in a score test. A true one shows there by about
/// this share at least, so that much counts in any case.
constexpr double least_confirmed_share = 0.25;

std::vector<Experiment> part_to_read(const Dataset& data) {
  const std::size_t allowed = std::min(most_rows, most_input_cells / data.inputs.size());
  const std::size_t all = data.experiments.size();
  const std::size_t typical = std::max<std::size_t>(data.rows() / all, 1);
  const std::size_t taken =
      std::min(data.rows() <= allowed ? all : std::max(allowed / typical, stretches), std::min(all, most_experiments));
  std::vector<Experiment> part;
  for (std::size_t e = 0; e < taken; ++e) {
    const Experiment& experiment = data.experiments[e * all / taken];
    if (data.rows() <= allowed || experiment.rows() <= allowed / taken) {
      part.push_back(experiment);
      continue;
    }
    const std::size_t count = (stretches + taken - 1) / taken;
    const std::size_t length = allowed / taken / count;
    for (std::size_t s = 0; s < count; ++s) {
      const std::size_t first = s * (experiment.rows() - length) / std::max<std::size_t>(count - 1, 1);
      part.push_back(experiment.slice(first, first + length));
    }
  }
  std::erase_if(part, [](const Experiment& experiment) { return experiment.rows() == 0; });
  return part;
}

struct Moments {
  double count = 0;
  double mean = 0;
  double variation = 0;

  /// Welford's update. NaN is left out.
  void add(double value) {
    if (std::isnan(value)) return;
    const double deviation = value - mean;
    mean += deviation / ++count;
    variation += deviation * (value - mean);
  }
  [[nodiscard]] double root_mean_square(double about) const {
    return std::sqrt(variation / std::max(count, 1.0) + std::pow(mean - about, 2));
  }
  [[nodiscard]] double deviation() const { return root_mean_square(mean); }
};

Moments moments_of(const Residuals& values) {
  Moments moments;
  for (const auto& piece : values) {
    for (const double value : piece) moments.add(value);
  }
  return moments;
}

Moments moments_of(const Dataset& data, Series Experiment::* signals, std::size_t column) {
  Moments moments;
  for (const auto& experiment : data.experiments) {
    for (std::size_t k = 0; k < experiment.rows(); ++k) moments.add((experiment.*signals)(k, column));
  }
  return moments;
}

/// A free run has no excuse for a missing prediction, so there it is an infinite error.
Residuals residuals_of(const std::vector<Experiment>& part, const std::vector<TermSignals>& signals, std::size_t output,
                       bool observer_form) {
  Residuals residuals;
  for (std::size_t e = 0; e < part.size(); ++e) {
    auto& piece = residuals.emplace_back(part[e].outputs.column(output));
    for (std::size_t k = 0; k < piece.size(); ++k) {
      const double predicted = signals[e].predicted(k, output);
      piece[k] = std::isfinite(predicted) || observer_form ? piece[k] - predicted : infinity;
    }
  }
  return residuals;
}

/// A gain in likelihood that no fit to noise reaches. The model's own `fitted` parameters count twice, since their
/// structure was searched for, but a penalty keeps many weights from spending more than a share of the measurements.
double beyond_chance(double regressed, double fitted, double measurements) {
  constexpr double deviations = 3;  // of the chi-squared distribution
  constexpr double most_spent_share = 0.25;
  const double spent = std::max(regressed, std::min(2 * fitted, most_spent_share * measurements));
  return spent + deviations * std::sqrt(2 * spent) + std::log(measurements);
}

}  // namespace

Spreads spreads_in(const ModelInfo& info, const Dataset& data) {
  Spreads spreads;
  for (std::size_t j = 0; j < info.inputs.size(); ++j) {
    const Moments moments = moments_of(data, &Experiment::inputs, j);
    spreads.inputs.push_back(moments.variation > 0 ? moments.root_mean_square(info.inputs[j].nominal) : 0);
  }
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    const double deviation = moments_of(data, &Experiment::outputs, i).deviation();
    spreads.outputs.push_back(deviation > 0 && std::isfinite(deviation) ? deviation : info.outputs[i].scale);
  }
  return spreads;
}

bool needs_observer(const ModelInfo& info, const LocalModel& local) {
  // A network that was fitted otherwise is far likelier to be unstable by accident.
  return local.unstable() && !info.output_states.empty() &&
         (info.errors.observer_form || info.from_equations || !local.curved());
}

double likelihood_gained(const Residuals& residuals, const std::vector<Experiment>& experiments, std::size_t output) {
  Residuals measured = residuals;
  for (std::size_t e = 0; e < measured.size(); ++e) {
    for (std::size_t k = 0; k < measured[e].size(); ++k)
      measured[e][k] = std::isnan(residuals[e][k]) ? missing : experiments[e].outputs(k, output);
  }
  const NoiseFit alone = choose_noise(measured, NoiseMean::fitted);
  const double ratio = alone.criterion - choose_noise(residuals, NoiseMean::fitted).criterion;
  const auto whitened = [&](Residuals values) {
    const double mean = moments_of(values).mean;
    for (auto& piece : values) {
      for (double& value : piece) value -= mean;
    }
    return moments_of(innovations(values, alone.noise));
  };
  const Moments before = whitened(measured);
  const double score =
      2 * before.count * std::log(before.root_mean_square(0) / whitened(residuals).root_mean_square(0));
  return std::fmin(ratio, std::fmax(score, least_confirmed_share * ratio));
}

Estimation estimate_uncertainty(const Model& model, const LocalModel& local, const Spreads& spreads,
                                const Dataset& data) {
  const ModelInfo& info = model.info();
  const std::size_t outputs = info.outputs.size();
  const std::vector<Experiment> part = part_to_read(data);
  Uncertainty uncertainty{spreads, needs_observer(info, local), std::vector<OutputUncertainty>(outputs)};
  const ModelPtr bare = uncertainty.observer_form ? with_errors(model, {}) : nullptr;
  std::vector<TermSignals> signals(part.size());
  parallel_for(part.size(), [&](std::size_t e) {
    signals[e] = bare ? one_step_signals(*bare, local, spreads, part[e])
                      : free_run_signals(model, local, spreads, part[e].inputs,
                                         first_state(model, local, part[e], warmup_rows + info.window));
  });

  Estimation estimation{.missed = std::vector<double>(outputs)};
  std::vector<Residuals> residuals;
  std::vector<double> counts;
  for (std::size_t i = 0; i < outputs; ++i) {
    const Moments moments = moments_of(residuals.emplace_back(residuals_of(part, signals, i, bare != nullptr)));
    estimation.diverged = !(moments.root_mean_square(0) < diverged_spreads * spreads.outputs[i]);
    if (estimation.diverged || counts.emplace_back(moments.count) < least_measurements) return estimation;
  }

  const std::size_t rows = std::ranges::max(part, {}, &Experiment::rows).rows();
  const double fitted = static_cast<double>(model.parameter_count()) / static_cast<double>(outputs);
  std::vector<Regression> regressions(outputs);
  parallel_for(outputs, [&](std::size_t i) {
    const auto groups = bare ? one_step_priors(model, spreads, i) : free_run_priors(info, local, spreads, i, rows);
    std::vector<ErrorTerm> terms;
    for (const auto& group : groups) terms.insert(terms.end(), group.terms.begin(), group.terms.end());
    const Matrix transients = bare ? Matrix(rows, 0) : local.transients(i, rows);
    std::vector<RegressionPiece> pieces;
    for (std::size_t e = 0; e < part.size(); ++e) {
      pieces.push_back({residuals[i][e], bare ? std::vector<double>() : part[e].outputs.column(i),
                        term_columns(terms, signals[e], i), transients.topRows(static_cast<Index>(part[e].rows())),
                        bare ? 0 : std::min(local.horizon(i), part[e].rows() / settling_parts)});
    }
    regressions[i] = regress(std::move(pieces), groups, rounding_share * spreads.outputs[i], fitted);
    uncertainty.outputs[i] = regressions[i].posterior;
    if (regressions[i].significant)
      estimation.missed[i] = moments_of(regressions[i].explained).deviation() / spreads.outputs[i];
  });

  const Gains gains(local, uncertainty);
  if (!gains.are_finite()) return estimation;
  parallel_for(outputs, [&](std::size_t i) {
    bool& explained = uncertainty.outputs[i].explained;
    for (std::size_t j = 0; j < info.inputs.size(); ++j)
      explained = explained || std::abs(gains(i, j).corrected()) > certain_deviations * gains(i, j).deviation;
    explained = explained || likelihood_gained(regressions[i].left, part, i) >
                                 beyond_chance(regressions[i].parameters, fitted, counts[i]);
  });
  estimation.uncertainty = std::move(uncertainty);
  return estimation;
}

}  // namespace pf::assessing
