#include "train/recurrence_problem.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "run/parallel.hpp"
#include "train/error_weights.hpp"
#include "train/kernels/kernels.hpp"

namespace pf {
namespace {

std::size_t divide_up(std::size_t a, std::size_t b) { return (a + b - 1) / b; }

/// Each task holds a Hessian of its own, so their number is limited to bound the memory.
constexpr std::size_t most_tasks = 16;
/// Rows times squared weights. A smaller problem is not worth a second thread.
constexpr std::size_t least_parallel_work = 4'000'000;
/// A larger one gets two groups of pieces for each so many rows.
constexpr std::size_t rows_a_group_pair = 16'384;
/// Rows. Chaining shorter pieces would cost more than it saves.
constexpr std::size_t shortest_piece = 16;

/// How many of a filter's states ever leave 0.
std::size_t active_states(const std::vector<Whitener>& whiteners) {
  static_assert(NoiseFilter::most_states == kernels::Recurrence::Filter::most_states);
  std::size_t count = 0;
  const auto include = [&](const NoiseFilter::State& state) {
    for (std::size_t i = count; i < state.size(); ++i) count = state[i] != 0 ? i + 1 : count;
  };
  for (const Whitener& whitener : whiteners) {
    include(whitener.feedback());
    for (const auto& row : whitener.rows()) include(row.gain);
  }
  return count;
}

}  // namespace

RecurrenceProblem::RecurrenceProblem(kernels::Recurrence recurrence, std::vector<Segment> segments)
    : recurrence_(std::move(recurrence)),
      segments_(std::move(segments)),
      n_(static_cast<Index>(recurrence_.states())),
      p_(static_cast<Index>(recurrence_.weight_count())),
      chained_(n_),
      lanes_(n_ == 0 ? 1 : kernels::lane_count()) {
  cut_into_pieces();
  states_.resize(pieces_.size() * n_);
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    for (std::size_t i = first_pieces_[s]; i < first_pieces_[s + 1]; ++i) {
      pieces_[i].state = states_.data() + i * n_;
      if (i + 1 < first_pieces_[s + 1]) pieces_[i].end_state = states_.data() + (i + 1) * n_;
    }
  }
}

void RecurrenceProblem::cut_into_pieces() {
  std::size_t total = 0;
  for (const auto& segment : segments_) total += segment.rows;
  // A kernel call takes one group of pieces.
  const std::size_t groups =
      total * p_ * p_ < least_parallel_work ? 1 : std::min(2 * divide_up(total, rows_a_group_pair), most_tasks);
  const auto count_pieces = [&](std::size_t length) {
    std::size_t count = 0;
    for (const auto& segment : segments_) count += divide_up(segment.rows, length);
    return count;
  };
  // Find the shortest pieces that fit into those groups, or into as many as the number of segments requires.
  const std::size_t room =
      std::max(groups, 2 * divide_up(segments_.size(), 2 * lanes_) - (segments_.size() <= lanes_ ? 1 : 0)) * lanes_;
  std::size_t length = std::max(divide_up(total, room), shortest_piece);
  while (count_pieces(length) > room) length += divide_up(length, 16);

  for (const auto& segment : segments_) {
    first_pieces_.push_back(pieces_.size());
    const std::size_t count = divide_up(segment.rows, length);
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t begin = segment.rows * i / count;
      pieces_.push_back({.first_row = segment.first_row + begin, .rows = segment.rows * (i + 1) / count - begin});
    }
  }
  first_pieces_.push_back(pieces_.size());
}

double RecurrenceProblem::run_segments(std::size_t begin, std::size_t end, const double* weights) const {
  if (end - begin <= 2) {  // too few to fill the lanes
    return kernels::run_in_turn(
        recurrence_, weights,
        std::span(pieces_).subspan(first_pieces_[begin], first_pieces_[end] - first_pieces_[begin]));
  }
  double sum = 0;
  std::vector<kernels::Piece> abreast;
  for (std::size_t depth = 0;; ++depth) {
    abreast.clear();
    for (std::size_t s = begin; s < end; ++s) {
      if (first_pieces_[s] + depth < first_pieces_[s + 1]) abreast.push_back(pieces_[first_pieces_[s] + depth]);
    }
    if (abreast.empty()) return sum;
    sum += kernels::run(recurrence_, weights, abreast);
  }
}

std::size_t RecurrenceProblem::column_rows() const {
  return pieces_.empty() ? 0 : pieces_.back().first_row + pieces_.back().rows + kernels::overrun;
}

void RecurrenceProblem::keep_errors() {
  if (!recurrence_.errors.empty()) return;
  errors_.assign(column_rows() * recurrence_.outputs.size(), missing);
  for (std::size_t i = 0; i < recurrence_.outputs.size(); ++i)
    recurrence_.errors.push_back(errors_.data() + i * column_rows());
}

double RecurrenceProblem::run_all(const Vector& parameters) {
  const double* fitted = parameters.data() + p_;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const auto& given = segments_[s].state;
    std::copy_n(given.empty() ? std::exchange(fitted, fitted + n_) : given.data(), n_,
                states_.data() + first_pieces_[s] * n_);
  }
  std::vector<double> sums(n_ == 0 ? pieces_.size() : divide_up(segments_.size(), lanes_));
  parallel_for(sums.size(), [&](std::size_t task) {
    sums[task] = n_ == 0
                     ? kernels::run(recurrence_, parameters.data(), {&pieces_[task], 1})
                     : run_segments(task * lanes_, std::min((task + 1) * lanes_, segments_.size()), parameters.data());
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

double RecurrenceProblem::whiten_errors() {
  double sum = 0;
  for (std::size_t i = 0; i < whiteners_.size(); ++i) {
    for (std::size_t s = 0; s < segments_.size(); ++s) {
      const Span errors(recurrence_.errors[i] + segments_[s].first_row, segments_[s].rows);
      whiteners_[i][s].whiten(errors);
      sum += as_vector(errors).squaredNorm();
    }
  }
  return sum;
}

double RecurrenceProblem::sse(const Vector& parameters) {
  if (last_run_.size() == parameters.size() && last_run_ == parameters) return last_sse_;
  last_run_ = parameters;
  last_sse_ = run_all(parameters);
  if (!whiteners_.empty()) last_sse_ = whiten_errors();
  return last_sse_;
}

std::vector<Residuals> RecurrenceProblem::residuals(const Vector& parameters) {
  keep_errors();
  last_run_.resize(0);
  run_all(parameters);
  std::vector<Residuals> all(recurrence_.outputs.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    for (const auto& [first, rows, state] : segments_) {
      auto& values = all[i].emplace_back(rows, missing);
      for (std::size_t k = 0; k < rows; ++k) {
        const double error = recurrence_.errors[i][first + k];
        // A run that has diverged must not pass for a gap.
        if (!std::isnan(recurrence_.targets[i][first + k])) values[k] = std::isnan(error) ? infinity : -error;
      }
    }
  }
  return all;
}

std::vector<Residuals> RecurrenceProblem::targets() const {
  std::vector<Residuals> all;
  for (const double* column : recurrence_.targets) {
    auto& output = all.emplace_back();
    for (const auto& [first, rows, state] : segments_) output.emplace_back(column + first, column + first + rows);
  }
  return all;
}

void RecurrenceProblem::weigh(const ErrorWeights& weights) {
  whiteners_.clear();
  filters_.clear();
  filter_columns_.clear();
  products_.clear();
  last_run_.resize(0);
  chained_ = n_;
  if (weights.plain() || segments_.empty()) return;
  keep_errors();
  for (const double* targets : recurrence_.targets) {
    auto& whiteners = whiteners_.emplace_back();
    std::size_t earlier_rows = 0;
    for (const auto& [first, rows, state] : segments_) {
      whiteners.push_back(weights.whitener(filters_.size(), {targets + first, rows}, earlier_rows));
      earlier_rows += rows;
    }
    const std::size_t states = active_states(whiteners);
    chained_ += static_cast<Index>(states);
    auto& filter = filters_.emplace_back();
    std::copy_n(whiteners.front().feedback().begin(), states, std::back_inserter(filter.feedback));
    for (std::size_t j = 0; j <= states; ++j) {
      double* column = filter_columns_.emplace_back(column_rows()).data();
      filter.columns.push_back(column);
      for (std::size_t s = 0; s < segments_.size(); ++s) {
        std::ranges::transform(whiteners[s].rows(), column + segments_[s].first_row,
                               [&](const NoiseFilter::Row& row) { return j == 0 ? row.weight : row.gain[j - 1]; });
      }
    }
  }
}

kernels::Recurrence RecurrenceProblem::with_last_errors() const {
  kernels::Recurrence with_errors = recurrence_;
  with_errors.targets.assign(recurrence_.errors.begin(), recurrence_.errors.end());
  with_errors.errors_given = true;
  with_errors.filters = filters_;
  return with_errors;
}

void RecurrenceProblem::linearise(const Vector& parameters, Derivatives wanted, NormalEquations& result) {
  if (n_ > 0) sse(parameters);
  if (wanted == Derivatives::normal_equations) keep_errors();
  linearised_states_ = states_;
  differentiate(whiteners_.empty() ? recurrence_ : with_last_errors(), parameters, wanted, result);
}

bool RecurrenceProblem::project_last_errors(const Vector& parameters, Vector& projection) {
  NormalEquations projected;
  differentiate(with_last_errors(), parameters, Derivatives::gradient, projected);
  projection = std::move(projected.gradient);
  return true;
}

void RecurrenceProblem::differentiate(const kernels::Recurrence& recurrence, const Vector& parameters,
                                      Derivatives wanted, NormalEquations& result) {
  const Index n = chained_;
  if (products_.empty()) {
    products_.resize(pieces_.size() * n * (p_ + 1 + n));
    sensitivities_.resize((pieces_.size() - segments_.size()) * n * (p_ + n));
    for (std::size_t i = 0, joint = 0; i < pieces_.size(); ++i) {
      pieces_[i].products = products_.data() + i * n * (p_ + 1 + n);
      if (pieces_[i].end_state != nullptr) pieces_[i].end_sensitivity = sensitivities_.data() + joint++ * n * (p_ + n);
    }
  }

  const std::size_t groups = divide_up(pieces_.size(), lanes_);
  task_sums_.resize(std::min(groups, most_tasks));
  parallel_for(task_sums_.size(), [&](std::size_t task) {
    task_sums_[task].setZero(wanted == Derivatives::gradient ? 1 : p_ + 1, p_ + 1);
    for (std::size_t group = task; group < groups; group += task_sums_.size()) {
      std::vector<kernels::Piece> abreast(pieces_.data() + group * lanes_,
                                          pieces_.data() + std::min((group + 1) * lanes_, pieces_.size()));
      for (auto& piece : abreast) {
        piece.state = linearised_states_.data() + (piece.state - states_.data());
        piece.end_state = nullptr;
      }
      kernels::accumulate(recurrence, parameters.data(), abreast, task_sums_[task]);
    }
  });
  Matrix& sums = task_sums_.front();
  for (std::size_t task = 1; task < task_sums_.size(); ++task) sums += task_sums_[task];

  result.sse = sums(sums.rows() - 1, p_);
  result.gradient.setZero(parameters.size());
  result.gradient.head(p_) = sums.bottomRows(1).leftCols(p_).transpose();
  result.locals.clear();
  if (n_ > 0) chain_pieces(sums, result);
  if (wanted == Derivatives::normal_equations) result.hessian = sums.topLeftCorner(p_, p_);
}

/// Backwards through each segment, substitutes dx(next piece) = S dweights + F dx(this piece) into the quadratic model.
void RecurrenceProblem::chain_pieces(Matrix& sums, NormalEquations& result) const {
  const Index n = chained_;
  const bool with_hessian = sums.rows() > 1;
  // The weights' Hessian gains S' M + M' S for every joint, which is left' right.
  const Index joint_rows = with_hessian ? 2 * n * static_cast<Index>(pieces_.size() - segments_.size()) : 0;
  Matrix left = Matrix::Zero(joint_rows, p_ + 1);
  Matrix right = left;
  Index row = 0;
  Index fitted = p_;
  RowMatrix later, through(n, p_ + 1 + n);  // products of all later pieces, in terms of their first state
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    for (std::size_t i = first_pieces_[s + 1]; i-- > first_pieces_[s];) {
      const Eigen::Map<const RowMatrix> own(pieces_[i].products, n, p_ + 1 + n);
      if (pieces_[i].end_sensitivity == nullptr) {
        later = own;
        continue;
      }
      const Eigen::Map<const RowMatrix> end(pieces_[i].end_sensitivity, n, p_ + n);
      const RowMatrix curved = later.rightCols(n).lazyProduct(end);
      result.gradient.head(p_) += end.leftCols(p_).transpose().lazyProduct(later.col(p_));
      if (with_hessian) {
        left.block(row, 0, n, p_) = right.block(row + n, 0, n, p_) = end.leftCols(p_);
        right.block(row, 0, n, p_) = left.block(row + n, 0, n, p_) = later.leftCols(p_) + curved.leftCols(p_) / 2;
        row += 2 * n;
      }
      through << later.leftCols(p_) + curved.leftCols(p_), later.col(p_), curved.rightCols(n);
      later = own + end.rightCols(n).transpose().lazyProduct(through);
    }
    if (!segments_[s].state.empty()) continue;
    result.gradient.segment(fitted, n_) = later.col(p_).head(n_);  // the filters start from 0
    fitted += n_;
    if (with_hessian) result.locals.push_back({later.topLeftCorner(n_, p_), later.block(0, p_ + 1, n_, n_)});
  }
  if (with_hessian) kernels::add_inner_product(left, right, sums);
}

}  // namespace pf
