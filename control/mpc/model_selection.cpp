#include "control/mpc/model_selection.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/mpc/terminal_set.hpp"
#include "control/solvers/program.hpp"
#include "core/limits.hpp"
#include "math/linalg.hpp"

namespace pf {
namespace {

constexpr Series LinearModel::* parts[] = {&LinearModel::a, &LinearModel::b, &LinearModel::f,
                                           &LinearModel::c, &LinearModel::d, &LinearModel::g};

std::vector<LinearModel> read_vertices(const Design& design, const LoopSetup& setup) {
  std::vector<LinearModel> vertices;
  for (const auto& item : setup.settings["vertices"].list()) {
    const ModelPtr model =
        item.is_table() ? design.model->with_values(numbers_by_name(item)) : setup.context.find_model(item);
    const ModelInfo& info = model->info();
    if (names_of(info.inputs) != names_of(design.info().inputs) ||
        names_of(info.outputs) != names_of(design.info().outputs) ||
        names_of(info.states) != names_of(design.info().states) || info.feedthrough) {
      item.fail("a vertex needs the same inputs, outputs and states as the loop's model");
    }
    vertices.push_back(linearize(*model, design.point));
  }
  if (vertices.empty()) setup.fail("vertices", "expected at least one vertex");
  return vertices;
}

/// The convex weights that bring the blend of the vertices' errors nearest to zero (eq. 7). Whatever the errors leave
/// open stays as it is.
void fit_weights(const std::vector<std::vector<double>>& errors, std::vector<double>& weights) {
  double spread = 0;
  for (const auto& error : errors) {
    for (std::size_t i = 0; i < error.size(); ++i) spread = std::max(spread, std::abs(error[i] - errors[0][i]));
  }
  if (!(spread > 1e-9)) return;
  ConvexProgram program(weights.size());
  std::ranges::fill(program.lower, 0);
  std::vector<double> row(weights.size(), 1);
  program.add_row(row, 1, 1);
  for (std::size_t i = 0; i < errors[0].size(); ++i) {
    for (std::size_t j = 0; j < row.size(); ++j) row[j] = (errors[j][i] - errors[0][i]) / spread;
    program.add_square(row, errors[0][i] / spread, 1);
  }
  if (auto summary = solve(program, weights); summary.solved()) weights = std::move(summary.x);
}

class SelectingController : public Controller {
 public:
  SelectingController(std::shared_ptr<const Design> shared, const LoopSetup& setup)
      : Controller(std::move(shared)),
        vertices_(read_vertices(design(), setup)),
        blend_(linearize(*design().model, design().point)),
        weights_(vertices_.size(), 1 / static_cast<double>(vertices_.size())),
        selects_(setup.settings.get("select", true).flag()),
        guarded_(setup.settings.get("safeguard", false).flag()) {
    if (setup.settings.has("terminal")) terminal_.emplace(setup.settings["terminal"], design());
    if (guarded_) check_safeguard(setup);
    for (const auto& name : design().input_names())
      aims_at_rest_.push_back(!setup.settings.get("setpoints", {}).has(name));
    std::vector<std::vector<double>> gaps;
    for (const auto& vertex : vertices_) {
      auto& gap = gaps.emplace_back();
      for (const auto part : parts) {
        for (std::size_t i = 0; i < (vertex.*part).cells().size(); ++i)
          gap.push_back((vertex.*part).cells()[i] - (blend_.*part).cells()[i]);
      }
    }
    fit_weights(gaps, weights_);
    settings_.linear = blend_.view();
  }

  void observe(ConstSpan outputs, ConstSpan disturbances, ConstSpan applied) override {
    if (selects_ && estimator().started != 0) select(outputs, applied);
    Controller::observe(outputs, disturbances, applied);
  }

  pf_status decide() override {
    pf_controller& controller = runtime();
    if (!pf_controller_prepare(&controller)) return pf_controller_follow_plan(&controller, PF_OK);
    const OperatingPoint rest = equilibrium();
    for (std::size_t j = 0; j < aims_at_rest_.size(); ++j) {
      if (aims_at_rest_[j]) controller.goals.input_targets[j] = rest.inputs[j];
    }
    pf_status status = pf_mpc_solve(&controller.mpc, controller.inputs, &controller.goals);
    if (status == PF_OK && terminal_ && !terminal_->constrain(controller, rest)) status = PF_TERMINAL_INFEASIBLE;
    if (status < PF_SOLVER_FAILED && guarded_ && !terminal_->is_safe(controller, vertices_, rest)) {
      terminal_->fall_back(controller, rest);
      status = PF_SAFEGUARD;
    }
    return pf_controller_follow_plan(&controller, status);
  }

  [[nodiscard]] ConstSpan readings() const override { return weights_; }
  [[nodiscard]] Names reading_names() const override {
    Names names;
    for (std::size_t j = 0; j < weights_.size(); ++j) names.push_back(fmt::format("vertex_{}_weight", j + 1));
    return names;
  }
  [[nodiscard]] Names warnings() const override {
    Names all = Controller::warnings();
    for (std::size_t j = 0; guarded_ && j < vertices_.size(); ++j) {
      if (terminal_->contracts(vertices_[j])) continue;
      all.push_back(
          fmt::format("the terminal gain does not make x'Px fall at vertex {}, so the safeguard proves no "
                      "stability; the feedback is u = +K x",
                      j + 1));
    }
    return all;
  }

 private:
  pf_estimator& estimator() { return runtime().mpc.prediction.estimator; }

  void check_safeguard(const LoopSetup& setup) const {
    if (!terminal_ || !terminal_->has_feedback())
      setup.fail("safeguard", "the safeguard needs terminal = { matrix, level, gain }");
    if (std::pow(vertices_.size(), settings_.mpc.horizon) > limits::vertex_sequences) {
      setup.fail("safeguard", fmt::format("{}^{} sequences of vertices are past the limit of {}; shorten the horizon",
                                          vertices_.size(), settings_.mpc.horizon, limits::vertex_sequences));
    }
  }

  void select(ConstSpan outputs, ConstSpan applied) {
    std::vector<double> u(runtime().inputs, runtime().inputs + design().input_places.size());
    for (std::size_t j = 0; j < applied.size(); ++j) {
      if (std::isfinite(applied[j])) u[j] = applied[j];
    }
    const ConstSpan x(estimator().state, estimator().bias);
    std::vector<std::vector<double>> errors;
    for (const auto& vertex : vertices_) {
      auto& error = errors.emplace_back(
          affine_map(vertex.c, vertex.d, vertex.g, affine_map(vertex.a, vertex.b, vertex.f, x, u), u));
      for (std::size_t i = 0; i < error.size(); ++i) {
        error[i] = std::isfinite(outputs[i]) ? (error[i] - outputs[i]) / settings_.mpc.output_scale[i] : 0;
      }
    }
    fit_weights(errors, weights_);
    for (const auto part : parts) {
      const Span cells = (blend_.*part).cells();
      std::ranges::fill(cells, 0);
      for (std::size_t j = 0; j < weights_.size(); ++j) {
        pf_add(static_cast<int>(cells.size()), weights_[j], (vertices_[j].*part).cells().data(), cells.data());
      }
    }
  }

  /// The rest of the present model, with its bias, whose outputs are nearest to their set points.
  OperatingPoint equilibrium() {
    constexpr double strictness = 1e4;  // of being at rest, against meeting set points that no rest can
    const auto nx = static_cast<std::size_t>(settings_.states);
    const std::size_t nu = design().inputs();
    const std::size_t ny = design().outputs();
    OperatingPoint rest = design().point;
    std::copy_n(runtime().inputs + nu, rest.inputs.size() - nu, rest.inputs.data() + nu);
    std::vector<double> next(nx), y(ny);
    pf_estimator_step(&estimator(), rest.state.data(), rest.inputs.data(), next.data(), 0);
    pf_estimator_output(&estimator(), rest.state.data(), rest.inputs.data(), y.data(), 0);
    const double* setpoints = runtime().goals.setpoints + static_cast<std::size_t>(settings_.mpc.horizon - 1) * ny;
    Matrix system = Matrix::Zero(static_cast<Index>(nx + ny), static_cast<Index>(nx + nu));
    Matrix right = Matrix::Zero(system.rows(), 1);
    for (std::size_t i = 0; i < nx; ++i) {
      for (std::size_t j = 0; j < nx; ++j) system(i, j) = strictness * (blend_.a(i, j) - (i == j ? 1 : 0));
      for (std::size_t j = 0; j < nu; ++j) system(i, nx + j) = strictness * blend_.b(i, j);
      right(i, 0) = strictness * (rest.state[i] - next[i]);
    }
    for (std::size_t i = 0; i < ny; ++i) {
      if (!design().is_tracked(i)) continue;
      for (std::size_t j = 0; j < nx; ++j) system(nx + i, j) = blend_.c(i, j);
      right(nx + i, 0) = setpoints[i] - y[i];
    }
    const Matrix change = linalg::least_squares(system, right);
    pf_add(settings_.states, 1, change.data(), rest.state.data());
    pf_add(settings_.inputs, 1, change.data() + nx, rest.inputs.data());
    return rest;
  }

  std::vector<LinearModel> vertices_;
  LinearModel blend_;
  std::vector<double> weights_;
  bool selects_, guarded_;
  std::vector<bool> aims_at_rest_;
  std::optional<TerminalSet> terminal_;
};

}  // namespace

Flags model_selection_flags() {
  return {{"vertices", "LIST", "the corners of the set of plants: models, or tables of parameters"},
          {"select", "", "choose the blend at each sample; without it, the loop's model stays"},
          {"terminal", "TABLE", "the terminal set and its feedback"},
          {"safeguard", "", "fall back on the feedback unless the plan is safe for all vertices"}};
}

std::unique_ptr<Controller> make_selecting_controller(std::shared_ptr<const Design> design, const LoopSetup& setup) {
  return std::make_unique<SelectingController>(std::move(design), setup);
}

}  // namespace pf
