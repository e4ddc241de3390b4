#include "identify/assessment/error_terms.hpp"

#include <algorithm>
#include <cmath>

#include "model/simulate.hpp"

namespace pf::assessing {
namespace {

/// The relative change of an input that gives a derivative: far above an integrator's tolerance, and still small.
constexpr double difference_step = 1e-3;
/// The width of `TermShape::output_narrow`.
constexpr double narrow_share = 1.0 / 3;

double plain_curve(double z) { return z; }
double square_curve(double z) { return z * z; }
double local_curve(double z) { return z * std::exp(-z * z); }

/// NaN from a divergence on.
Series run(Evaluator& evaluator, std::vector<double> x, const Series& inputs) {
  Series outputs(inputs.rows(), evaluator.info().outputs.size(), missing);
  std::vector<double> next = x;
  for (std::size_t k = 0; k < inputs.rows(); ++k) {
    evaluator.output(x, inputs.row(k), outputs.row(k));
    if (!evaluator.step(x, inputs.row(k), next)) break;
    x.swap(next);
  }
  return outputs;
}

Series distances(const Series& values, const std::vector<double>& centres, const std::vector<double>& spreads) {
  Series z(values.rows(), values.width());
  for (std::size_t k = 0; k < z.rows(); ++k) {
    for (std::size_t j = 0; j < z.width(); ++j) z(k, j) = spreads[j] > 0 ? (values(k, j) - centres[j]) / spreads[j] : 0;
  }
  return z;
}

/// A column of `series` after a delay and a lag.
Vector lagged(const Series& series, std::size_t column, const ErrorTerm& term) {
  const double pole = term.lag > 0 ? std::exp(-1 / term.lag) : 0;
  Vector result(series.rows());
  double state = series(0, column);
  for (std::size_t k = 0; k < series.rows(); ++k) {
    state = pole * state + (1 - pole) * series(k - std::min(k, term.delay), column);
    result[static_cast<Index>(k)] = state;
  }
  return result;
}

Vector term_column(const ErrorTerm& term, const TermSignals& signals, std::size_t output) {
  const auto rows = static_cast<Index>(signals.inputs.rows());
  const auto plain = [&](const Series& series) { return lagged(series, output, {}); };
  switch (term.shape) {
    case TermShape::constant:
      return Vector::Constant(rows, signals.unit);
    case TermShape::ramp:
      return Vector::LinSpaced(rows, 0, signals.unit * static_cast<double>(rows - 1));
    case TermShape::gain:
      return plain(signals.gain[term.signal]);
    case TermShape::slower:
      return lagged(signals.gain[term.signal], output, term) - plain(signals.gain[term.signal]);
    case TermShape::earlier: {
      Vector change = plain(signals.gain[term.signal]);
      for (Index k = 0; k < rows; ++k) change[k] = k + 1 < rows ? change[k + 1] - change[k] : k > 0 ? change[k - 1] : 0;
      return change;
    }
    case TermShape::lag:
      return lagged(signals.inputs, term.signal, term);
    case TermShape::integral: {
      Vector sum = lagged(signals.inputs, term.signal, term);
      for (Index k = 1; k < rows; ++k) sum[k] += sum[k - 1];
      return sum;
    }
    case TermShape::square:
      return plain(signals.square[term.signal]);
    case TermShape::local:
      return plain(signals.local[term.signal]);
    case TermShape::output_square:
      return plain(signals.output_square);
    case TermShape::output_local:
      return plain(signals.output_local);
    case TermShape::output_narrow:
      return plain(signals.output_narrow);
    case TermShape::past_output:
      return lagged(signals.past_outputs, term.signal, term);
  }
  return {};
}

/// All 0, so that any term can be read from them.
TermSignals quiet_signals(std::size_t rows, const Spreads& spreads) {
  const Series outputs(rows, spreads.outputs.size());
  const std::vector<Series> responses(spreads.inputs.size(), outputs);
  return {outputs, 1,      Series(rows, spreads.inputs.size()), responses, responses, responses, outputs, outputs,
          outputs, outputs};
}

}  // namespace

std::vector<double> first_state(const Model& model, const LocalModel& local, const Experiment& experiment,
                                std::size_t warmup) {
  const ModelInfo& info = model.info();
  const Experiment head = experiment.slice(0, std::clamp<std::size_t>(warmup, 1, experiment.rows()));
  const Series states = simulate(model, head, warmup, Keep::states_too).states;
  std::vector<double> warm(states.row(0).begin(), states.row(0).end());
  if (warmup == 0) return warm;
  Vector rest = as_vector(local.state());
  for (std::size_t j = 0; j < info.inputs.size(); ++j)
    rest += (head.inputs(0, j) - info.inputs[j].nominal) * local.state_change(j);
  bool integrates = false;
  for (std::size_t i = 0; i < info.outputs.size(); ++i) integrates = integrates || local.integrates(i);
  if (integrates || local.unstable()) return warm;
  // A linear model's transients make up for any state.
  if (!local.curved()) return to_std(rest);

  const auto evaluator = model.evaluator();
  const auto misfit = [&](const std::vector<double>& start) {
    const Series outputs = run(*evaluator, start, head.inputs);
    double sum = 0;
    for (std::size_t i = 0; i < outputs.width(); ++i) {
      double squares = std::numeric_limits<double>::min();
      for (std::size_t k = 0; k < head.rows(); ++k)
        squares += std::isnan(head.outputs(k, i)) ? 0 : std::pow(outputs(k, i) - head.outputs(k, i), 2);
      sum += std::log(squares);
    }
    return sum;
  };
  return misfit(to_std(rest)) <= misfit(warm) ? to_std(rest) : warm;
}

TermSignals free_run_signals(const Model& model, const LocalModel& local, const Spreads& spreads, const Series& inputs,
                             const std::vector<double>& start) {
  const auto evaluator = model.evaluator();
  TermSignals signals = quiet_signals(inputs.rows(), spreads);
  signals.predicted = run(*evaluator, start, inputs);
  signals.inputs = distances(inputs, nominal_values(model.info().inputs), spreads.inputs);
  const auto derivative = [&](std::size_t input, double (*curve)(double), Series& response) {
    const auto move = [&](std::size_t k) {
      return difference_step * spreads.inputs[input] * curve(signals.inputs(k, input));
    };
    Series moved = inputs;
    for (std::size_t k = 0; k < inputs.rows(); ++k) moved(k, input) += move(k);
    const Series outputs = run(*evaluator, to_std(as_vector(start) + move(0) * local.state_change(input)), moved);
    for (std::size_t i = 0; i < outputs.width(); ++i) {
      // What an integrator gathered before the first row belongs to its state.
      const double gathered = local.response(i, input).integrating ? outputs(0, i) - signals.predicted(0, i) : 0;
      for (std::size_t k = 0; k < inputs.rows(); ++k) {
        const double change = (outputs(k, i) - signals.predicted(k, i) - gathered) / difference_step;
        response(k, i) = std::isfinite(change) ? change : 0;
      }
    }
  };
  for (std::size_t j = 0; j < inputs.width(); ++j) {
    if (std::ranges::all_of(signals.inputs.column(j), [](double z) { return z == 0; })) continue;
    derivative(j, plain_curve, signals.gain[j]);
    derivative(j, square_curve, signals.square[j]);
    derivative(j, local_curve, signals.local[j]);
  }
  const Series z = distances(signals.predicted, local.outputs(), spreads.outputs);
  for (std::size_t cell = 0; cell < z.cells().size(); ++cell) {
    const double spread = spreads.outputs[cell % z.width()];
    signals.output_square.cells()[cell] = spread * square_curve(z.cells()[cell]);
    signals.output_narrow.cells()[cell] = spread * narrow_share * local_curve(z.cells()[cell] / narrow_share);
    signals.output_local.cells()[cell] = spread * local_curve(z.cells()[cell]);
  }
  return signals;
}

TermSignals one_step_signals(const Model& bare, const LocalModel& local, const Spreads& spreads,
                             const Experiment& experiment) {
  TermSignals signals = quiet_signals(experiment.rows(), spreads);
  signals.predicted = predict_ahead(bare, experiment, {1}).front();
  signals.inputs = distances(experiment.inputs, nominal_values(bare.info().inputs), spreads.inputs);
  const std::size_t window = std::max<std::size_t>(bare.info().window, 1);
  std::size_t measured_rows = 0;  // in a run before the present one
  for (std::size_t k = 0; k < experiment.rows(); ++k) {
    if (measured_rows++ < window) std::ranges::fill(signals.predicted.row(k), missing);
    for (std::size_t i = 0; i < spreads.outputs.size(); ++i) {
      if (std::isnan(experiment.outputs(k, i))) {
        measured_rows = 0;
      } else {
        signals.past_outputs(k, i) = experiment.outputs(k, i) - local.outputs()[i];
      }
    }
  }
  return signals;
}

TermSignals step_signals(const LocalModel& local, const Spreads& spreads, std::size_t input, std::size_t samples) {
  TermSignals signals = quiet_signals(samples + 1, spreads);
  signals.unit = 0;
  for (std::size_t k = 0; k < samples; ++k) {
    signals.inputs(k + 1, input) = 1 / spreads.inputs[input];
    for (std::size_t i = 0; i < spreads.outputs.size(); ++i)
      signals.predicted(k + 1, i) = local.response(i, input).step[k];
  }
  signals.gain[input] = signals.local[input] = signals.output_local = signals.output_narrow = signals.past_outputs =
      signals.predicted;
  return signals;
}

Matrix term_columns(const std::vector<ErrorTerm>& terms, const TermSignals& signals, std::size_t output) {
  Matrix columns(signals.inputs.rows(), terms.size());
  for (Index t = 0; t < columns.cols(); ++t) columns.col(t) = term_column(terms[t], signals, output);
  return columns;
}

Vector gain_row(const std::vector<ErrorTerm>& terms, const LocalModel& local, const Spreads& spreads,
                std::size_t output, std::size_t input) {
  const LocalResponse& response = local.response(output, input);
  const bool slope = local.has_slope(output, input);
  const auto weight = [&](const ErrorTerm& term) {
    const bool own = term.signal == input;
    switch (term.shape) {
      case TermShape::gain:
      case TermShape::local:
        return own ? response.gain : 0;
      case TermShape::lag:
        return own && !slope ? 1 / spreads.inputs[input] : 0;
      case TermShape::integral:
        return own && slope ? 1 / spreads.inputs[input] : 0;
      case TermShape::output_narrow:
      case TermShape::output_local:
        return response.gain;
      case TermShape::past_output:
        return local.response(term.signal, input).gain;
      default:
        return 0.0;
    }
  };
  Vector row(terms.size());
  std::ranges::transform(terms, row.data(), weight);
  return row;
}

Matrix covariance_factor(const OutputUncertainty& output) {
  const auto size = static_cast<Index>(output.factor.size());
  Matrix factor = Matrix::Zero(size, size);
  for (Index t = 0; t < size; ++t) factor.row(t).tail(size - t) = as_vector(output.factor[t]);
  return factor;
}

}  // namespace pf::assessing
