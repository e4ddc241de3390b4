#include "train/regularised/output_record.hpp"

#include <algorithm>
#include <numeric>

#include "math/linalg.hpp"
#include "train/kernels/kernels.hpp"
#include "train/regularised/elimination.hpp"
#include "train/regularised/stable_spline.hpp"

namespace pf::regularised {
namespace {

/// A cut loses what the noise filter knew, which is about one row in this many.
constexpr std::size_t longest_stretch = 4096;
/// Enough for a transient with a dead time's worth of unknown inputs, to a few tenths of a per cent.
constexpr Index transient_knots = 28;
/// Of its rows: about the slowest decay that an experiment can tell from an offset.
constexpr double transient_decay_share = 0.1;

/// A transient is an impulse response too: to a blow at row 0.
Knots transient_knots_of(const Stretch& stretch) {
  return stretch.begin == 0 ? Knots(0, stretch.rows() / 2, transient_knots) : Knots();
}

Whitener whitener_for(const Stretch& stretch, const NoiseModel& noise) {
  Whitener whitener(noise, stretch.output);
  if (!stretch.weights.empty()) whitener.weigh(stretch.weights);
  return whitener;
}

void sum_down(Eigen::Ref<Matrix> columns) {
  for (auto column : columns.colwise()) std::partial_sum(column.begin(), column.end(), column.begin());
}

Index total_size(const std::vector<Knots>& knots) {
  Index total = 0;
  for (const Knots& own : knots) total += own.size();
  return total;
}

}  // namespace

OutputRecord::OutputRecord(const TrainingData& data, std::size_t output)
    : integrates_(data.knowledge.integrates(output)) {
  for (const Experiment& experiment : data.training.experiments) {
    auto& inputs = inputs_.emplace_back();
    for (const Signal& input : data.signals.inputs)
      inputs.emplace_back((as_vector(experiment.inputs.column(inputs.size())).array() - input.nominal) / input.scale);
    const std::size_t rows = experiment.rows();
    const std::size_t parts = (rows + longest_stretch - 1) / longest_stretch;
    for (std::size_t part = 0; part < parts; ++part) {
      Stretch stretch{.experiment = inputs_.size() - 1, .begin = static_cast<Index>(part * rows / parts)};
      for (std::size_t k = part * rows / parts; k < (part + 1) * rows / parts; ++k)
        stretch.output.push_back(data.signals.outputs[output].scaled(experiment.outputs(k, output)));
      stretch.transient.resize(stretch.rows(), 0);
      stretches_.push_back(std::move(stretch));
    }
  }
}

bool OutputRecord::moves(std::size_t input) const {
  const double first = this->input(stretches_.front(), input)[0];
  return std::ranges::any_of(inputs_, [&](const auto& inputs) { return (inputs[input].array() != first).any(); });
}

Index OutputRecord::longest_experiment() const {
  Index longest = 0;
  for (const Stretch& stretch : stretches_) longest = std::max(longest, stretch.begin + stretch.rows());
  return longest;
}

void OutputRecord::whiten(const Stretch& stretch, const NoiseModel& noise, Matrix& responses) const {
  if (integrates_) sum_down(responses);
  whitener_for(stretch, noise).whiten(as_span(responses));
}

Regression OutputRecord::regression(const std::vector<Knots>& knots, const NoiseModel& noise) const {
  const Index size = total_size(knots);
  Regression result;
  const auto integrate_out = [&](Matrix& gram, Index flat, Index count) {
    const auto [log_determinant, rank] = eliminate(gram, count);
    result.log_determinant += log_determinant;
    result.count -= static_cast<double>(rank - (count - flat));
    return remainder(gram, count);
  };
  Matrix shared = Matrix::Zero(size + 2, size + 2);
  for (const Stretch& stretch : stretches_) {
    // The columns are the stretch's own level and transient, the constant, the responses and the output.
    const Index level = integrates_ ? 1 : 0;
    const Index own = level + stretch.transient.cols();
    Matrix columns(stretch.rows(), own + size + 2);
    columns.leftCols(level).setOnes();
    columns.middleCols(level, own - level) = stretch.transient / noise.deviation;
    columns.col(own).setOnes();
    for (Index i = 0, first = own + 1; i < std::ssize(knots); first += knots[i++].size())
      knots[i].respond(input(stretch, i), stretch.begin, columns.middleCols(first, knots[i].size()));
    if (integrates_) sum_down(columns.middleCols(own, size + 1));
    columns.rightCols(1) = as_vector(stretch.output);

    const Whitener whitener = whitener_for(stretch, noise);
    whitener.whiten(as_span(columns));
    result.count += static_cast<double>(whitener.count());
    result.log_determinant += whitener.log_determinant();
    Matrix gram = kernels::gram(columns);
    gram.diagonal().segment(level, own - level).array() += 1;
    shared += integrate_out(gram, level, own);
  }
  result.gram = integrate_out(shared, 1, 1);
  result.constants = shared(0, 0) > 0 ? Vector(shared.col(0).tail(size + 1) / shared(0, 0)) : Vector::Zero(size + 1);
  return result;
}

Residuals OutputRecord::residuals(const std::vector<Knots>& knots, const Vector& values, double constant) const {
  Residuals residuals;
  for (const Stretch& stretch : stretches_) {
    Vector fitted = Vector::Constant(stretch.rows(), constant);
    for (Index i = 0, first = 0; i < std::ssize(knots); first += knots[i++].size()) {
      Matrix responses(stretch.rows(), knots[i].size());
      knots[i].respond(input(stretch, i), stretch.begin, responses);
      for (Index j = 0; j < responses.cols(); ++j) fitted += values[first + j] * responses.col(j);
    }
    if (integrates_) sum_down(fitted);
    residuals.push_back(to_std(as_vector(stretch.output) - fitted));
  }
  return residuals;
}

void OutputRecord::assume_transients() {
  for (Stretch& stretch : stretches_) {
    const Knots knots = transient_knots_of(stretch);
    if (knots.size() == 0) continue;
    const StableSpline prior{.decay = transient_decay_share * static_cast<double>(stretch.rows()), .smooth = true};
    stretch.transient = linalg::product(knots.impulse_responses(stretch.rows()), prior.root(knots));
  }
}

void OutputRecord::fit_transients(Residuals& residuals, const NoiseModel& noise) {
  for (std::size_t s = 0; s < stretches_.size(); ++s) {
    Stretch& stretch = stretches_[s];
    const Knots knots = transient_knots_of(stretch);
    const Matrix shapes = knots.impulse_responses(stretch.rows());
    const Whitener whitener = whitener_for(stretch, noise);
    const auto gram_with = [&](const Matrix& regressors) {
      Matrix columns(stretch.rows(), regressors.cols() + 2);
      columns << Vector::Ones(stretch.rows()), regressors, as_vector(residuals[s]);
      whitener.whiten(as_span(columns));
      return kernels::gram(columns);
    };
    Matrix gram = gram_with(shapes);
    const auto count = static_cast<double>(whitener.count()) - static_cast<double>(eliminate(gram, 1).rank);
    const Matrix root = tune({remainder(gram, 1), count}, knots, {}, false).root;
    const Matrix transient = linalg::product(shapes, root);
    stretch.transient = noise.deviation * transient;

    gram = gram_with(transient);
    const Index size = root.cols() + 1;
    gram.diagonal().segment(1, root.cols()).array() += 1;
    eliminate(gram, size);
    const Vector fitted = back_substitute(gram, size, size);
    Eigen::Map<Vector> left(residuals[s].data(), stretch.rows());
    left -= transient.lazyProduct(fitted.tail(root.cols()));
    if (integrates_) left.array() -= fitted[0];
  }
}

void OutputRecord::weigh(const Residuals& weights) {
  for (std::size_t s = 0; s < stretches_.size(); ++s) stretches_[s].weights = weights[s];
}

}  // namespace pf::regularised
