#include "train/regularised/reduction.hpp"

#include <algorithm>
#include <cmath>

#include "math/linalg.hpp"
#include "train/kernels/kernels.hpp"
#include "train/regularised/elimination.hpp"

namespace pf::regularised {
namespace {

/// Orthonormal functions that a response is expanded in. This many follow a damping ratio of 0.2 to about 1 %.
constexpr Index basis_size = 36;
/// Their time constants reach from this many samples to this share of the response's length.
constexpr double fastest_time = 0.4;
constexpr double slowest_share = 0.25;
constexpr Index most_states = 10;
/// A state has to lower the whitened sum of squares by this many variances of the noise: Akaike's charge for a pole and
/// a residue.
constexpr double cost_of_state = 4;
/// No state is spent on an error below this share of the response, however small the noise.
constexpr double least_error = 3e-4;
/// Each doubling squares the poles, so this reaches a million samples.
constexpr int most_doublings = 20;
constexpr double negligible_power = 1e-8;

/// The response after its first sample, in a cascade of all-pass sections with real poles (the basis of Takenaka and
/// Malmquist). Its states are orthonormal, so its controllability Gramian is the identity.
Realisation expand(const Vector& impulse) {
  const double slowest = std::max(slowest_share * static_cast<double>(impulse.size()), 1.0);
  Vector poles(basis_size), roots(basis_size);
  Realisation full{.a = Matrix::Zero(basis_size, basis_size), .b = Vector(basis_size), .c = Vector::Zero(basis_size)};
  Vector passed = Vector::Unit(basis_size + 1, basis_size);  // what enters a section, by the states and then the input
  for (Index i = 0; i < basis_size; ++i) {
    poles[i] = std::exp(-1 / (slowest * std::pow(fastest_time / slowest, static_cast<double>(i) / (basis_size - 1))));
    roots[i] = std::sqrt(1 - poles[i] * poles[i]);
    full.a.row(i) = roots[i] * passed.head(basis_size).transpose();
    full.a(i, i) = poles[i];
    full.b[i] = roots[i] * passed[basis_size];
    passed *= -poles[i];
    passed[i] = roots[i];
  }
  Vector x = full.b;
  for (Index t = 1; t < impulse.size(); ++t) {
    full.c += impulse[t] * x;
    double entering = 0;
    for (Index i = 0; i < basis_size; ++i) {
      const double leaving = roots[i] * x[i] - poles[i] * entering;
      x[i] = poles[i] * x[i] + roots[i] * entering;
      entering = leaving;
    }
  }
  return full;
}

/// Turns the states so that they stand in the order of their Hankel singular values, and keeps the first.
void balance(Realisation& system) {
  Matrix observability = system.c.lazyProduct(system.c.transpose());
  Matrix power = system.a;
  for (int doubling = 0; doubling < most_doublings && power.norm() > negligible_power; ++doubling) {
    observability += linalg::inner_product(power, linalg::product(observability, power));
    power = linalg::product(power, power);
  }
  const Matrix turn = linalg::symmetric_eigen(observability).vectors.rightCols(most_states).rowwise().reverse();
  system.a = linalg::inner_product(turn, linalg::product(system.a, turn));
  system.b = linalg::inner_product(turn, system.b);
}

/// Fits the readouts of truncations to what the response does on the record.
class ReadoutFit {
 public:
  ReadoutFit(const Response& response, const OutputRecord& record, std::size_t input, const NoiseModel& noise)
      : record_(record), input_(input), noise_(noise) {
    for (const Stretch& stretch : record.stretches()) {
      Matrix responses(stretch.rows(), response.knots.size());
      response.knots.respond(record.input(stretch, input), stretch.begin, responses);
      targets_.emplace_back(linalg::product(responses, response.values));
    }
  }

  /// Sets c and d, scales the states, and returns the whitened sum of squares in variances of the noise.
  double fit(Realisation& system, double gain) const {
    const Index n = system.b.size();
    const Vector rest = linalg::least_squares(Matrix::Identity(n, n) - system.a, system.b);
    Matrix gram = Matrix::Zero(n + 1, n + 1);
    Vector x(n), next(n), squares = Vector::Zero(n);
    double rows = 0;
    for (std::size_t s = 0; s < targets_.size(); ++s) {
      const Stretch& stretch = record_.stretches()[s];
      const Vector& u = record_.input(stretch, input_);
      if (stretch.begin == 0) x = rest * u[0];
      // With d = gain - c rest, the regressors are the states' distances from rest.
      Matrix columns(stretch.rows(), n + 1);
      for (Index k = 0; k < stretch.rows(); ++k) {
        const double v = u[std::max<Index>(stretch.begin + k - system.delay, 0)];
        columns.row(k).head(n) = (x - rest * v).transpose();
        columns(k, n) = targets_[s][k] - gain * v;
        squares += x.cwiseAbs2();
        next = system.a.lazyProduct(x) + system.b * v;
        x.swap(next);
      }
      record_.whiten(stretch, noise_, columns);
      gram += kernels::gram(columns);
      rows += static_cast<double>(stretch.rows());
    }
    const double floor = least_error * least_error * gram(n, n);
    eliminate(gram, n);
    system.c = back_substitute(gram, n, n);
    system.d = gain - system.c.dot(rest);

    const Vector scales = (squares / rows).cwiseSqrt().unaryExpr([](double rms) { return rms > 0 ? rms : 1; });
    system.a = scales.cwiseInverse().asDiagonal() * system.a * scales.asDiagonal();
    system.b.array() /= scales.array();
    system.c.array() *= scales.array();
    return std::max(gram(n, n) - floor, 0.0) / (noise_.deviation * noise_.deviation);
  }

 private:
  const OutputRecord& record_;
  std::size_t input_;
  const NoiseModel& noise_;
  std::vector<Vector> targets_;
};

}  // namespace

Realisation realise(const Response& response, const OutputRecord& record, std::size_t input, const NoiseModel& noise,
                    const GainBounds& bounds) {
  const Vector impulse = response.knots.impulse_response(response.values);
  const Index delay = std::ranges::find_if(impulse, [](double value) { return value != 0; }) - impulse.begin();
  Realisation full = expand(impulse.tail(impulse.size() - delay));
  balance(full);

  const ReadoutFit readout(response, record, input, noise);
  const double gain = std::clamp(impulse.sum(), bounds.low, bounds.high);
  Realisation best;
  double lowest = infinity;
  for (Index n = 1; n <= most_states && cost_of_state * static_cast<double>(n) < lowest; ++n) {
    Realisation truncated{.delay = delay, .a = full.a.topLeftCorner(n, n), .b = full.b.head(n)};
    const double cost = readout.fit(truncated, gain) + cost_of_state * static_cast<double>(n);
    if (n > 1 && !(cost < lowest)) continue;
    lowest = cost;
    best = std::move(truncated);
  }
  return best;
}

}  // namespace pf::regularised
