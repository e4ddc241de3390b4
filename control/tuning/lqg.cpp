#include "control/tuning/lqg.hpp"

#include <algorithm>

namespace pf {
namespace {

/// The model with its biases as further states.
struct Augmented {
  Augmented(const Dynamics& model, const std::vector<BiasChannel>& channels) {
    const LinearModel& linear = model.linear;
    const auto n = static_cast<Index>(linear.a.rows());
    const Index size =
        n + std::ranges::count_if(channels, [](const BiasChannel& channel) { return !channel.parameter; });
    a = Matrix::Identity(size, size);
    b = Matrix::Zero(size, static_cast<Index>(model.inputs));
    c = Matrix::Zero(static_cast<Index>(linear.c.rows()), size);
    a.topLeftCorner(n, n) = to_matrix(linear.a);
    b.topRows(n) = to_matrix(linear.b).leftCols(b.cols());
    c.leftCols(n) = to_matrix(linear.c);
    Index bias = n;
    for (const BiasChannel& channel : channels) {
      if (channel.parameter) continue;
      a.col(bias).head(n) = as_vector(channel.on_state);
      c.col(bias++) = as_vector(channel.on_outputs);
    }
  }

  Matrix a, b, c;
};

/// A column for each weight that is not 0, with its root in the row `first` and its index.
Matrix root_columns(ConstSpan weights, Index first, Index rows) {
  Matrix columns = Matrix::Zero(rows, std::ranges::count_if(weights, [](double weight) { return weight > 0; }));
  for (Index k = 0, column = 0; column < columns.cols(); ++k) {
    if (weights[k] > 0) columns(first + k, column++) = std::sqrt(weights[k]);
  }
  return columns;
}

}  // namespace

RiccatiSolution solve_regulator(const Dynamics& model, const RegulatorWeights& weights, std::size_t most_steps,
                                Covariance covariance) {
  const Matrix b = to_matrix(model.linear.b).leftCols(static_cast<Index>(model.inputs)), c = to_matrix(model.linear.c);
  const Index n = b.rows(), nu = b.cols(), ny = c.rows();
  const SparseRows a_transposed(to_series(to_matrix(model.linear.a).transpose())),
      c_transposed(to_series(c.transpose()));
  std::vector<double> sum(n);
  RiccatiProblem problem{.h = Matrix(nu, n + ny + nu), .deviations = as_vector(weights.moves).cwiseSqrt()};
  problem.add_transition = [&](const double* x, double* result) {
    std::copy_n(x, n, sum.begin());
    c_transposed.add_product(x + n, sum.data());
    a_transposed.add_product(sum.data(), result);
    pf_add(static_cast<int>(ny + nu), 1, x + n, result + n);
  };
  problem.h << b.transpose(), c.lazyProduct(b).transpose(), Matrix::Identity(nu, nu);
  auto on_errors = weights.outputs;
  on_errors.insert(on_errors.end(), weights.inputs.begin(), weights.inputs.end());
  problem.g = root_columns(on_errors, n, n + ny + nu);
  return solve_riccati(problem, most_steps, covariance);
}

RiccatiSolution solve_filter(const Dynamics& model, const std::vector<BiasChannel>& channels, const FilterNoise& noise,
                             std::size_t most_steps) {
  const Augmented augmented(model, channels);
  const SparseRows a(to_series(augmented.a));
  return solve_riccati({[&](const double* x, double* result) { a.add_product(x, result); }, augmented.c,
                        root_columns(noise.process_variance, 0, augmented.a.rows()), as_vector(noise.measurement)},
                       most_steps);
}

std::function<LinearLaw()> lqg_law(const Dynamics& model, const std::vector<BiasChannel>& channels,
                                   const Matrix& filter_gain, const Matrix& regulator_gain) {
  const Augmented augmented(model, channels);
  const auto n = static_cast<int>(model.linear.a.rows());
  return [n, a = SparseRows(to_series(augmented.a)), b = SparseRows(to_series(augmented.b)),
          c = SparseRows(to_series(augmented.c)), filter_gain, regulator_gain] {
    const auto size = static_cast<std::size_t>(filter_gain.rows());
    const auto ny = static_cast<std::size_t>(filter_gain.cols());
    return [&, x = std::vector<double>(size), next = std::vector<double>(size), predicted = std::vector<double>(ny),
            moves = std::vector<double>(regulator_gain.cols()),
            state = std::vector<double>(regulator_gain.rows())](ConstSpan y, ConstSpan setpoints, Span u) mutable {
      std::ranges::fill(predicted, 0);
      c.add_product(x.data(), predicted.data());
      for (std::size_t i = 0; i < y.size(); ++i)
        pf_add(static_cast<int>(x.size()), y[i] - predicted[i], filter_gain.col(static_cast<Index>(i)).data(),
               x.data());
      // The regulator's next state, were the inputs to stay.
      std::ranges::fill(next, 0);
      a.add_product(x.data(), next.data());
      b.add_product(u.data(), next.data());
      for (int k = 0; k < n; ++k) state[k] = next[k] - x[k];
      std::ranges::transform(setpoints, state.begin() + n, std::negate());
      c.add_product(next.data(), state.data() + n);
      std::ranges::copy(u, state.end() - static_cast<std::ptrdiff_t>(u.size()));
      for (std::size_t j = 0; j < u.size(); ++j) {
        moves[j] =
            -pf_dot(static_cast<int>(state.size()), regulator_gain.col(static_cast<Index>(j)).data(), state.data());
        u[j] += moves[j];
      }
      b.add_product(moves.data(), next.data());
      x.swap(next);
    };
  };
}

}  // namespace pf
