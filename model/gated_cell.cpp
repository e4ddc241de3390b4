#include "model/gated_cell.hpp"

#include <cmath>

namespace pf {
namespace {

double sigmoid(double sum) { return 1 / (1 + std::exp(-sum)); }
double quick_tanh(double sum) { return 2 * sigmoid(2 * sum) - 1; }

/// The rows of all gates of a unit go together, which keeps as many sums in flight.
template <std::size_t Kinds>
void feed_back(const double* weights, const double* h, std::size_t units, double* result) {
  for (std::size_t unit = 0; unit < units; ++unit) {
    double sums[Kinds] = {};
    for (std::size_t j = 0; j < units; ++j) {
#pragma GCC unroll 4
      for (std::size_t kind = 0; kind < Kinds; ++kind) sums[kind] += weights[(kind * units + unit) * units + j] * h[j];
    }
#pragma GCC unroll 4
    for (std::size_t kind = 0; kind < Kinds; ++kind) result[kind * units + unit] = sums[kind];
  }
}

template <std::size_t Kinds>
void pull_feedback(const double* weights, const double* by_feedback, std::size_t units, double* by_h) {
  for (std::size_t unit = 0; unit < units; ++unit) {
    double factors[Kinds];
    bool any = false;
    for (std::size_t kind = 0; kind < Kinds; ++kind) any |= (factors[kind] = by_feedback[kind * units + unit]) != 0;
    if (!any) continue;  // one row of a Jacobian reaches a single unit of its layer
#pragma omp simd
    for (std::size_t j = 0; j < units; ++j) {
      double sum = by_h[j];
#pragma GCC unroll 4
      for (std::size_t kind = 0; kind < Kinds; ++kind)
        sum += factors[kind] * weights[(kind * units + unit) * units + j];
      by_h[j] = sum;
    }
  }
}

}  // namespace

void GatedLayer::advance(const double* recurrent, const double* drive, const double* state, double* next,
                         double* trace) const {
  const std::size_t n = units;
  if (cell == Cell::lstm) {
    feed_back<4>(recurrent, state, n, trace);
    for (std::size_t g = 0; g < 4 * n; ++g) {
      trace[g] = g >= 2 * n && g < 3 * n ? quick_tanh(trace[g] + drive[g]) : sigmoid(trace[g] + drive[g]);
    }
    for (std::size_t i = 0; i < n; ++i) {
      next[n + i] = trace[n + i] * state[n + i] + trace[i] * trace[2 * n + i];
      trace[4 * n + i] = quick_tanh(next[n + i]);
      next[i] = trace[3 * n + i] * trace[4 * n + i];
    }
    return;
  }
  feed_back<3>(recurrent, state, n, trace);
  for (std::size_t g = 0; g < 2 * n; ++g) trace[g] = sigmoid(trace[g] + drive[g]);
  for (std::size_t i = 0; i < n; ++i) {
    const double feedback = trace[3 * n + i] = trace[2 * n + i] + recurrent[3 * n * n + i];
    const double candidate = trace[2 * n + i] = quick_tanh(drive[2 * n + i] + trace[i] * feedback);
    next[i] = candidate + trace[n + i] * (state[i] - candidate);
  }
}

void GatedLayer::pull(const double* recurrent, const double* state, const double* trace, double* adjoint,
                      double* by_drive, double* by_feedback) const {
  const std::size_t n = units;
  if (cell == Cell::lstm) {
    for (std::size_t i = 0; i < n; ++i) {
      const double input = trace[i], forget = trace[n + i], candidate = trace[2 * n + i];
      const double output = trace[3 * n + i], squashed = trace[4 * n + i];
      const double by_c = adjoint[n + i] + adjoint[i] * output * (1 - squashed * squashed);
      by_feedback[i] = by_drive[i] = by_c * candidate * input * (1 - input);
      by_feedback[n + i] = by_drive[n + i] = by_c * state[n + i] * forget * (1 - forget);
      by_feedback[2 * n + i] = by_drive[2 * n + i] = by_c * input * (1 - candidate * candidate);
      by_feedback[3 * n + i] = by_drive[3 * n + i] = adjoint[i] * squashed * output * (1 - output);
      adjoint[i] = 0;
      adjoint[n + i] = by_c * forget;
    }
    pull_feedback<4>(recurrent, by_feedback, n, adjoint);
    return;
  }
  for (std::size_t i = 0; i < n; ++i) {
    const double reset = trace[i], update = trace[n + i], candidate = trace[2 * n + i];
    const double by_sum = by_drive[2 * n + i] = adjoint[i] * (1 - update) * (1 - candidate * candidate);
    by_feedback[i] = by_drive[i] = by_sum * trace[3 * n + i] * reset * (1 - reset);
    by_feedback[n + i] = by_drive[n + i] = adjoint[i] * (state[i] - candidate) * update * (1 - update);
    by_feedback[2 * n + i] = by_sum * reset;
    adjoint[i] *= update;
  }
  pull_feedback<3>(recurrent, by_feedback, n, adjoint);
}

std::vector<GatedLayer> GatedShape::layers() const {
  std::vector<GatedLayer> all;
  GatedLayer below{cell, inputs, 0, 0, 0};
  for (const std::size_t units : hidden) {
    below = all.emplace_back(GatedLayer{cell, units, below.units, all.empty() ? 0 : below.end_weight(),
                                        all.empty() ? 0 : below.first_state + below.states()});
  }
  return all;
}

std::size_t GatedShape::states() const {
  const GatedLayer top = layers().back();
  return top.first_state + top.states();
}

}  // namespace pf
