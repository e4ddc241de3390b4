#include "control/mpc/terminal_set.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace pf {
namespace {

/// The multiplier of the terminal limit is sought between these multiples of the one that balances the limit against
/// the cost. So many geometric halvings narrow that span to better than one part in 1e10.
constexpr double least_multiplier = 1e-10, most_multiplier = 1e8;
constexpr int bisections = 40;

Series to_series(const Located<TerminalSetOptions::Rows>& value, std::size_t rows, std::size_t columns) {
  auto lines = value.required();
  // A single row may be written as a flat list, which reads as a column.
  if (rows == 1 && std::ranges::all_of(lines, [](const auto& line) { return line.size() == 1; })) {
    std::vector<double> row;
    for (const auto& line : lines) row.push_back(line.front());
    lines = {row};
  }
  Series matrix(rows, columns);
  for (std::size_t i = 0; i < rows; ++i) {
    if (lines.size() != rows || lines[i].size() != columns) {
      value.fail(fmt::format("expected {} rows of {} numbers, one for each state of the model", rows, columns));
    }
    std::ranges::copy(lines[i], matrix.row(i).begin());
  }
  return matrix;
}

bool is_positive_definite(const Series& matrix) {
  pf_qp qp{};
  Arena memory;
  memory.allocate([&](pf_arena* arena) { pf_qp_layout(&qp, static_cast<int>(matrix.rows()), 0, 0, arena); });
  std::ranges::copy(matrix.cells(), qp.hessian);
  return pf_qp_factor(&qp) != 0;
}

/// All of u at each sample of the horizon, under scaled moves.
Series planned_inputs(const pf_controller& controller, ConstSpan moves) {
  const pf_design& design = *controller.design;
  const auto nu = static_cast<std::size_t>(design.inputs);
  Series inputs(static_cast<std::size_t>(design.mpc.horizon), nu + static_cast<std::size_t>(design.disturbances));
  for (std::size_t p = 0; p < inputs.rows(); ++p) {
    for (std::size_t j = 0; j < inputs.width(); ++j) {
      inputs(p, j) = p == 0 ? controller.inputs[j] : inputs(p - 1, j);
      if (j < nu && p * nu < moves.size()) inputs(p, j) += design.mpc.input_scale[j] * moves[p * nu + j];
    }
  }
  return inputs;
}

std::vector<double> end_state(pf_controller& controller, ConstSpan moves) {
  pf_biased_model& model = controller.mpc.prediction.model;
  std::vector<double> x(model.state, model.bias), next(x.size());
  const Series inputs = planned_inputs(controller, moves);
  for (std::size_t p = 0; p < inputs.rows(); ++p) {
    pf_biased_step(&model, x.data(), inputs.row(p).data(), next.data(), 0);
    x.swap(next);
  }
  return x;
}

}  // namespace

std::vector<double> affine_map(const Series& by_state, const Series& by_input, const Series& constant, ConstSpan x,
                               ConstSpan u) {
  std::vector<double> result(constant.rows());
  for (std::size_t i = 0; i < result.size(); ++i) {
    result[i] = dot(by_state.row(i), x) + dot(by_input.row(i), u) + constant(i, 0);
  }
  return result;
}

TerminalSet::TerminalSet(const TerminalSetOptions& options, const Design& design) {
  const std::size_t states = design.info().states.size();
  matrix_ = to_series(options.matrix, states, states);
  for (std::size_t i = 0; i < states; ++i) {
    for (std::size_t j = 0; j < i; ++j) matrix_(i, j) = matrix_(j, i) = (matrix_(i, j) + matrix_(j, i)) / 2;
  }
  if (!is_positive_definite(matrix_)) options.matrix.fail("this matrix has to be positive definite");
  level_ = options.level.required();
  if (options.gain) gain_ = to_series(options.gain, design.inputs(), states);
}

double TerminalSet::product(ConstSpan a, ConstSpan b) const {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += a[i] * dot(matrix_.row(i), b);
  return sum;
}

double TerminalSet::size(std::vector<double> state, const OperatingPoint& rest) const {
  pf_add(static_cast<int>(state.size()), -1, rest.state.data(), state.data());
  return product(state, state);
}

bool TerminalSet::contracts(const LinearModel& vertex) const {
  const std::size_t n = matrix_.rows();
  Series columns(n, n);  // of A + B K
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j) columns(j, i) = vertex.a(i, j) + dot(gain_.column(j), vertex.b.row(i));
  }
  Series fall = matrix_;
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j) fall(i, j) -= product(columns.row(i), columns.row(j));
  }
  return is_positive_definite(fall);
}

/// The limit is quadratic, so its multiplier is found by bisection around the QP: the end state shrinks as it grows.
bool TerminalSet::constrain(pf_controller& controller, const OperatingPoint& rest) const {
  pf_qp& qp = controller.mpc.qp;
  const auto n = static_cast<std::size_t>(qp.n);
  if (size(end_state(controller, {controller.mpc.plan, n}), rest) <= level_) return true;

  std::vector<double> moves(n);
  auto drift = end_state(controller, moves);
  std::vector<std::vector<double>> effects;
  for (std::size_t j = 0; j < n; ++j) {
    moves[j] = 1;
    effects.push_back(end_state(controller, moves));
    pf_add(static_cast<int>(drift.size()), -1, drift.data(), effects[j].data());
    moves[j] = 0;
  }
  pf_add(static_cast<int>(drift.size()), -1, rest.state.data(), drift.data());
  const std::vector<double> hessian(qp.hessian, qp.hessian + n * n), gradient(qp.gradient, qp.gradient + n);
  const auto ends_inside = [&](double multiplier) {
    for (std::size_t i = 0; i < n; ++i) {
      qp.gradient[i] = gradient[i] + multiplier * product(effects[i], drift);
      for (std::size_t j = 0; j <= i; ++j)
        qp.hessian[i * n + j] = hessian[i * n + j] + multiplier * product(effects[i], effects[j]);
    }
    if (!pf_qp_factor(&qp) || pf_qp_solve(&qp) != PF_QP_SOLVED) return false;
    if (!(size(end_state(controller, {qp.x, n}), rest) <= level_)) return false;
    std::copy_n(qp.x, n, controller.mpc.plan);
    return true;
  };

  double cost_size = 0, set_size = 0;
  for (std::size_t j = 0; j < n; ++j) {
    cost_size += hessian[j * n + j];
    set_size += product(effects[j], effects[j]);
  }
  double low = least_multiplier * cost_size / set_size;
  double high = most_multiplier * cost_size / set_size;
  if (!ends_inside(high)) return false;
  for (int halving = 0; halving < bisections; ++halving) {
    const double middle = std::sqrt(low * high);
    (ends_inside(middle) ? high : low) = middle;
  }
  return true;
}

bool TerminalSet::is_safe(const pf_controller& controller, const std::vector<LinearModel>& vertices,
                          const OperatingPoint& rest) const {
  const pf_biased_model& model = controller.mpc.prediction.model;
  const Series inputs =
      planned_inputs(controller, {controller.mpc.plan, static_cast<std::size_t>(controller.mpc.qp.n)});
  std::vector<std::pair<std::size_t, std::vector<double>>> pending;  // a sample, and a state that may come at it
  pending.emplace_back(0, std::vector<double>(model.state, model.bias));
  while (!pending.empty()) {
    const auto [p, x] = std::move(pending.back());
    pending.pop_back();
    for (const auto& vertex : vertices) {
      auto next = affine_map(vertex.a, vertex.b, vertex.f, x, inputs.row(p));
      const auto y = affine_map(vertex.c, vertex.d, vertex.g, next, inputs.row(p));
      for (std::size_t i = 0; i < y.size(); ++i) {
        if (y[i] < controller.goals.output_min[i] || y[i] > controller.goals.output_max[i]) return false;
      }
      if (p + 1 < inputs.rows()) {
        pending.emplace_back(p + 1, std::move(next));
      } else if (!(size(std::move(next), rest) <= level_)) {
        return false;
      }
    }
  }
  return true;
}

void TerminalSet::fall_back(pf_controller& controller, const OperatingPoint& rest) const {
  const pf_biased_model& model = controller.mpc.prediction.model;
  for (std::size_t j = 0; j < gain_.rows(); ++j) {
    const double input =
        rest.inputs[j] + dot(gain_.row(j), {model.state, rest.state.size()}) - dot(gain_.row(j), rest.state);
    controller.mpc.plan[j] = (input - controller.inputs[j]) / controller.design->mpc.input_scale[j];
  }
}

}  // namespace pf
