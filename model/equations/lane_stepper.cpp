#include "model/equations/lane_stepper.hpp"

#include <algorithm>

#include "math/small_sizes.hpp"

namespace pf {
namespace {

/// So many sums fit in the sixteen registers of AVX2, beside a factor.
constexpr std::size_t most_sums = 6;

}  // namespace

LaneStepper::LaneStepper(const EquationModel& model, double tolerance)
    : tape_(model.tapes().dynamics.tape),
      states_(model.equations().states),
      point_size_(states_ + model.equations().inputs),
      duration_(model.equations().sample_time),
      tolerance_(tolerance),
      sizes_(model.equations().state_scales),
      floors_(sizes_),
      now_(states_ * (point_size_ + 2)),
      point_(now_) {
  slopes_.fill(now_);
  std::ranges::transform(model.info().inputs, std::back_inserter(sizes_), typical_size);
  for (const double size : sizes_) {
    for (std::size_t i = 0; i < states_; ++i) floors_.push_back(sizes_[i] / size);
  }
  auto slots = tape_.workspace();
  std::ranges::copy(model.coefficients(), slots.data() + point_size_);
  tape_.run(Tape::fixed_values, slots, true);
  std::ranges::transform(slots, std::back_inserter(slots_), Lanes::all);
  held_ = decode(Tape::held_values, Tape::held_derivatives);
  varying_ = decode(Tape::varying_values, Tape::varying_derivatives);
  for (const auto& [row, column, slot] : tape_.partials)
    (column < states_ ? by_state_ : by_input_).push_back({&slots_[slot], row, column});
  by_state_.push_back({nullptr, states_, 0});
}

/// The chain rule's product is a plain one here. Where that differs it is not finite, and `error` says so.
LaneStepper::Program LaneStepper::decode(Tape::Stage first, Tape::Stage last) {
  Program program{.results = slots_.data() + tape_.first_computed() + tape_.stage_starts[first]};
  for (std::size_t i = tape_.stage_starts[first]; i < tape_.stage_starts[last + 1]; ++i) {
    const auto [op, a, b, c] = tape_.instructions[i];
    program.operations.push_back({op == Op::chain ? Op::multiply : op, &slots_[a], &slots_[b], &slots_[c]});
  }
  program.operations.push_back({Op::constant});
  return program;
}

void LaneStepper::run(const Program& program) {
  Lanes* out = program.results;
  for (const Operation* next = program.operations.data(); next->op != Op::constant;) {
    for (; next->op == Op::add; ++next) out++->at = next->a->at + next->b->at;
    for (; next->op == Op::subtract; ++next) out++->at = next->a->at - next->b->at;
    for (; next->op == Op::multiply; ++next) out++->at = next->a->at * next->b->at;
    for (; next->op == Op::divide; ++next) out++->at = next->a->at / next->b->at;
    for (; next->op == Op::negate; ++next) out++->at = -next->a->at;
    for (; next->op >= Op::power && next->op != Op::negate; ++next, ++out) {
      for (std::size_t l = 0; l < lane_count; ++l)
        out->at[l] = apply(next->op, next->a->at[l], next->b->at[l], next->c->at[l]);
    }
  }
}

/// The slopes of some columns that are deviations of the states. Their sums stay in registers.
void LaneStepper::propagate(const Lanes* point, std::size_t columns, Lanes* slope) const {
  const std::size_t n = states_;
  const auto propagate_some = [&]<std::size_t count>() {
    const Slope* entry = by_state_.data();
    for (std::size_t row = 0; row < n; ++row) {
      std::array<Lanes, count> sums;
      for (; entry->row == row; ++entry) {
        const Lanes* from = point + entry->column;
#pragma GCC unroll 8
        for (std::size_t j = 0; j < count; ++j) sums[j].at += entry->value->at * from[j * n].at;
      }
#pragma GCC unroll 8
      for (std::size_t j = 0; j < count; ++j) slope[j * n + row].at = sums[j].at;
    }
  };
  for (std::size_t done = 0; done < columns; done += most_sums, point += most_sums * n, slope += most_sums * n)
    with_constant<most_sums>(std::min(columns - done, most_sums), propagate_some);
}

PF_LANE_KERNEL void LaneStepper::evaluate(const Lanes* point, std::size_t columns, Lanes* slope) {
  for (std::size_t i = 0; i < states_; ++i) slots_[i].at = point[i].at;
  run(varying_);
  for (std::size_t i = 0; i < states_; ++i) slope[i].at = slots_[tape_.results[i]].at;
  propagate(point + states_, columns - 1, slope + states_);
  for (const auto& [value, row, column] : by_input_) slope[(1 + column) * states_ + row].at += value->at;
}

void LaneStepper::take_step(double h, std::size_t columns) {
  dormand_prince::for_each_stage([&]<std::size_t... earlier>(std::index_sequence<earlier...>) {
    constexpr std::size_t row = sizeof...(earlier) - 1;
    const std::array weights{h * dormand_prince::tableau[row][earlier]...};
    const std::array from{slopes_[earlier].data()...};
    const Lanes* now = now_.data();
    Lanes* to = point_.data();
    for (std::size_t i = 0, size = columns * states_; i < size; ++i)
      to[i].at = (now[i].at + ... + (weights[earlier] * from[earlier][i].at));
    evaluate(to, columns, slopes_[row + 1].data());
    return true;
  });
  now_.swap(point_);
}

/// Adds the last step's error in the first numbers.
void LaneStepper::estimate_error(double h, std::size_t numbers, Lanes* error) const {
  [&]<std::size_t... each>(std::index_sequence<each...>) {
    const std::array from{slopes_[each].data()...};
    for (std::size_t i = 0; i < numbers; ++i)
      error[i].at += h * (... + (dormand_prince::error_weights[each] * from[each][i].at));
  }(std::make_index_sequence<dormand_prince::slope_count>());
}

/// The sensitivities' error is that of the last step, times the steps. For constant slopes that is exact, since an
/// earlier error then grows or fades just as the sensitivities do.
void LaneStepper::judge(double h, std::size_t steps) {
  const std::size_t size = floors_.size();
  Lanes* errors = point_.data();
  for (std::size_t i = 0; i < size; ++i) errors[i] = {};
  estimate_error(h * static_cast<double>(steps) / OdeProblem::sensitivity_slack, size, errors);
  for (std::size_t i = 0; i < states_; ++i) errors[i].at = now_[size + i].at;
  Lanes sum;
  for (std::size_t i = 0; i < size; ++i) {
    // A number that is not finite spoils the sum, even where its error is 0.
    const Lanes squared{floors_[i] * floors_[i] + now_[i].at * now_[i].at};
    sum.at += errors[i].at * errors[i].at / squared.at + 0 * now_[i].at;
  }
  squared_error_ = sum;
}

PF_LANE_KERNEL void LaneStepper::step(const Lanes* start, std::size_t steps, Lanes* result) {
  const std::size_t n = states_, columns = 1 + point_size_;
  const double h = duration_ / static_cast<double>(steps);
  for (std::size_t j = n; j < point_size_; ++j) slots_[j].at = start[j].at;
  run(held_);
  for (Lanes& number : now_) number = {};
  for (std::size_t i = 0; i < n; ++i) {
    now_[i].at = start[i].at;
    now_[(1 + i) * n + i] = Lanes::all(1);
    point_[columns * n + i] = {};
  }
  evaluate(now_.data(), columns, slopes_.front().data());
  for (std::size_t k = 0; k < steps; ++k) {
    // Each step's error moves on as a deviation of the states does, so what fades within the sample does not count.
    if (k > 0) {
      slopes_.front().swap(slopes_.back());
      propagate(&now_[columns * n], 1, &slopes_.front()[columns * n]);
    }
    take_step(h, k == 0 ? columns : columns + 1);
    estimate_error(h, n, &now_[columns * n]);
  }
  for (std::size_t i = 0; i < columns * n; ++i) result[i].at = now_[i].at;
  judge(h, steps);
}

double LaneStepper::time_constants(std::size_t lane) const {
  double fastest = 0;
  for (const auto& [value, row, column] : by_state_) {
    if (row == column) fastest = std::max(fastest, -value->at[lane]);
  }
  return fastest * duration_;
}

double LaneStepper::error(std::size_t lane) const {
  const double share = std::sqrt(squared_error_.at[lane]) / tolerance_;
  return std::isnan(share) ? infinity : share;
}

}  // namespace pf
