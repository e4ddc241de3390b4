#include "train/steady_recurrence.hpp"

#include <cmath>

#include "math/linalg.hpp"

namespace pf {
namespace {

/// A state is steady when a step changes it by less than this share, which is near the rounding.
constexpr double steady_change = 1e-13;
constexpr std::size_t most_newton_steps = 40;
/// The last Jacobian serves for as long as each step leaves less than this share of the change.
constexpr double good_contraction = 0.1;
constexpr double shortest_step = 1e-3;
/// A network may have other roots, so a search from afar begins with a simulation, and then with a longer one.
constexpr std::array<std::size_t, 2> approach_steps{30, 500};
/// In scaled units. A simulation that goes further has diverged, so the steady state is an unstable one.
constexpr double runaway = 1e3;

}  // namespace

SteadyRecurrence::SteadyRecurrence(const SteadyForm& form, ConstSpan weights, double horizon)
    : form_(form),
      weights_(weights),
      n_(static_cast<Index>(form.recurrence.states())),
      first_weights_{0},
      leak_(Vector::Zero(n_)),
      values_(Vector::Zero(n_ + static_cast<Index>(form.tap_inputs.size()))),
      change_(n_) {
  Index results = 0;
  for (const auto& block : form.recurrence.blocks) {
    networks_.emplace_back(block.shape);
    first_weights_.push_back(first_weights_.back() + block.shape.weight_count());
    results += static_cast<Index>(block.shape.outputs);
  }
  leak_.tail(static_cast<Index>(form.integrators)).setConstant(1 / horizon);
  results_.resize(results + n_);
  by_state_.setZero(results + n_, n_);
  by_state_.bottomRows(n_).setIdentity();
  by_weights_.setZero(results + n_, static_cast<Index>(first_weights_.back()));
}

void SteadyRecurrence::evaluate() {
  double* result = results_.data();
  for (std::size_t b = 0; b < networks_.size(); ++b) {
    std::ranges::transform(form_.recurrence.blocks[b].sources, networks_[b].inputs().begin(),
                           [&](std::size_t source) { return values_[static_cast<Index>(source)]; });
    result = std::ranges::copy(networks_[b].evaluate(weights_.subspan(first_weights_[b])), result).out;
  }
  results_.tail(n_) = values_.head(n_);
  for (Index i = 0; i < n_; ++i)
    change_[i] = results_[static_cast<Index>(form_.recurrence.next[i])] - values_[i] - leak_[i] * values_[i];
}

void SteadyRecurrence::linearise(bool by_weights) {
  Index row = 0;
  for (std::size_t b = 0; b < networks_.size(); ++b) {
    const auto& [shape, sources] = form_.recurrence.blocks[b];
    std::vector<double> by_source(sources.size());
    for (std::size_t node = 0; node < shape.outputs; ++node, ++row) {
      const Span own(&by_weights_(row, static_cast<Index>(first_weights_[b])),
                     by_weights ? first_weights_[b + 1] - first_weights_[b] : 0);
      networks_[b].differentiate(weights_.subspan(first_weights_[b]), node, by_source, own);
      for (std::size_t j = 0; j < sources.size(); ++j) {
        if (static_cast<Index>(sources[j]) < n_) by_state_(row, static_cast<Index>(sources[j])) = by_source[j];
      }
    }
  }
  Matrix pull = Matrix::Identity(n_, n_);
  for (Index i = 0; i < n_; ++i) pull.row(i) -= by_state_.row(static_cast<Index>(form_.recurrence.next[i]));
  pull.diagonal() += leak_;
  if (n_ > 0) inverse_ = linalg::inverse(pull);
}

bool SteadyRecurrence::newton() {
  evaluate();
  bool stale = true;
  Vector from(n_), step(n_);
  for (std::size_t iteration = 0; iteration < most_newton_steps; ++iteration) {
    if ((change_.array().abs() <= steady_change * (1 + values_.head(n_).array().abs())).all()) return true;
    if (stale) linearise(false);
    const double gap = change_.norm();
    from = values_.head(n_);
    step = inverse_.lazyProduct(change_);
    for (double length = 1;; length /= 2) {
      values_.head(n_) = from + length * step;
      evaluate();
      if (change_.norm() < gap) break;
      if (length > shortest_step) continue;
      values_.head(n_) = from;
      evaluate();
      // Rounding may end the descent early where the state is large.
      if (stale) return gap <= std::sqrt(steady_change);
      break;
    }
    stale = change_.norm() > good_contraction * gap;
  }
  return false;
}

void SteadyRecurrence::simulate(std::size_t steps) {
  values_.head(n_).setZero();
  const Index stable = n_ - static_cast<Index>(form_.integrators);
  for (std::size_t k = 0; k < steps; ++k) {
    evaluate();
    values_.head(stable) += change_.head(stable);
  }
  if (!(values_.head(n_).norm() < runaway)) values_.head(n_).setZero();
}

bool SteadyRecurrence::solve(ConstSpan inputs) {
  for (std::size_t tap = 0; tap < form_.tap_inputs.size(); ++tap)
    values_[n_ + static_cast<Index>(tap)] = inputs[form_.tap_inputs[tap]];
  warm_ = warm_ && newton();
  for (const std::size_t steps : approach_steps) {
    if (warm_) break;
    simulate(steps);
    warm_ = newton();
  }
  return warm_;
}

bool SteadyRecurrence::stable() {
  const Index count = n_ - static_cast<Index>(form_.integrators);
  if (count == 0) return true;
  linearise(false);
  Matrix transition(count, count);
  for (Index i = 0; i < count; ++i)
    transition.row(i) = by_state_.row(static_cast<Index>(form_.recurrence.next[i])).head(count);
  return linalg::spectral_radius(transition) < 1;
}

RowMatrix SteadyRecurrence::outputs_by_weights() {
  linearise(true);
  const auto& [next, outputs] = std::tie(form_.recurrence.next, form_.recurrence.outputs);
  RowMatrix rows(outputs.size(), by_weights_.cols());
  for (Index i = 0; i < rows.rows(); ++i) {
    const auto result = static_cast<Index>(outputs[i]);
    rows.row(i) = by_weights_.row(result);
    for (Index j = 0; j < n_; ++j)
      rows.row(i) += by_state_.row(result).dot(inverse_.col(j)) * by_weights_.row(static_cast<Index>(next[j]));
  }
  return rows;
}

}  // namespace pf
