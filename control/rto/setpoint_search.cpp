#include "control/rto/setpoint_search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "control/rto/plant_gradient.hpp"
#include "control/rto/steady_estimation.hpp"
#include "train/adaptation.hpp"

namespace pf {
namespace {

Economics::Ranges ranges_for(const LoopSetup& setup) {
  const bool free = setup.settings.get("extrapolate", false).flag() || setup.model("model") == setup.context.plant;
  return free ? Economics::Ranges::limits : Economics::Ranges::trained;
}

}  // namespace

Flags setpoint_search_flags() {
  return concatenate(
      {{{"method", "NAME", "model-optimum, two-step, isope or isope-shifted"},
        {"profit", "EXPRESSION", "what to maximise (default: the plant's own `profit`)"},
        {"gradient", "KIND", "how ISOPE finds the plant's gradient: perturbation, broyden or dual"},
        {"perturbation", "SHARE", "of each range that a probe moves (default 0.02; in a loop with noise, 0.1)"},
        {"filter", "SHARE", "the weight of each new gradient against the earlier ones (default 1)"},
        {"conditioning", "X", "the least inverse condition number of the dual method's moves (default 0.2)"},
        {"relaxation", "SHARE", "of the way to each optimum that is taken (default 1)"},
        {"convexity", "X", "profit deducted for a move across a whole range, and by the square for less (default 0)"},
        {"estimate", "NAMES", "the parameters of equations to estimate; true for those marked fit"},
        {"match", "NAMES", "the outputs to estimate them from (default: those in the profit and the limits)"},
        {"memory", "N", "how many of the last steady states to estimate them from (default 1)"},
        {"min_change", "SHARE", "of a range, below which a change is not made (default 0.001)"},
        {"min_gain", "X", "the expected gain in profit below which a change is not made (default 0)"},
        {"extrapolate", "", "go beyond the range that the model was trained on"}},
       optimizer_flags()});
}

std::string name_of(Proposal::Kind kind) {
  return Names{"move", "hold", "probe", "infeasible", "failed"}[static_cast<std::size_t>(kind)];
}

SetpointSearch::SetpointSearch(const LoopSetup& setup)
    : setup_(setup),
      method_(static_cast<Method>(
          setup.settings["method"].choice({"model-optimum", "two-step", "isope", "isope-shifted"}))),
      gradient_(static_cast<Gradient>(
          setup.settings.get("gradient", "perturbation").choice({"perturbation", "broyden", "dual"}))),
      economics_(setup, setup.model("model"), ranges_for(setup)),
      options_(read_search_options(setup.settings)),
      random_(random_for(setup, "optimizer")),
      relaxation_(setup.settings.get("relaxation", 1).share()),
      convexity_(setup.settings.get("convexity", 0).non_negative()),
      perturbation_(
          setup.settings
              .get("perturbation", setup.settings.has("noise") || setup.settings.has("relative_noise") ? 0.1 : 0.02)
              .share()),
      filter_(setup.settings.get("filter", 1).share()),
      conditioning_(setup.settings.get("conditioning", 0.2).share()),
      min_change_(setup.settings.get("min_change", 1e-3).non_negative()),
      min_gain_(setup.settings.get("min_gain", 0).non_negative()),
      memory_(setup.settings.get("memory", 1).count(1)),
      matched_(economics_.needed_outputs()) {
  for (std::size_t j = 0; j < economics_.setpoint_places().size(); ++j) {
    const auto [low, high] = economics_.range(j, 0);
    const std::string& name = setup.signals[economics_.setpoint_places()[j]].name;
    if (options_.kind != SearchKind::sqp && !std::isfinite(high - low)) {
      setup.fail("optimizer", fmt::format("this optimiser needs a min and a max for {}", name));
    }
    if (low == high && uses_gradients()) {
      setup.fail("limits", fmt::format("{} has no room to move, so its gradient cannot be found; make it a disturbance "
                                       "or a parameter of the model",
                                       name));
    }
  }
  read_estimation();
}

void SetpointSearch::read_estimation() {
  const Value wish = setup_.settings.get("estimate", method_ == Method::two_step || method_ == Method::isope);
  const bool is_flag =
      wish.kind() == Value::Kind::flag || (wish.is_text() && (wish.text() == "true" || wish.text() == "false"));
  if (is_flag && !wish.flag()) {
    if (method_ == Method::two_step || method_ == Method::isope)
      wish.fail("this method has to estimate; isope-shifted need not");
    return;
  }
  if (method_ == Method::model_optimum)
    wish.fail("model-optimum estimates nothing; two-step does, and so does `adapt`");
  const Model& model = *economics_.model();
  if (as_equations(model) != nullptr) estimated_ = chosen_coefficients(model, is_flag ? nullptr : &wish);
  if (estimated_.empty()) {
    setup_.fail("method",
                "estimation needs equations with parameters: list them in `estimate`, or mark them with "
                "fit = true; the method isope-shifted works on any model");
  }
  if (const auto* names = setup_.settings.find("match")) {
    matched_.clear();
    for (const auto& name : names->list()) matched_.push_back(name.choice(names_of(model.info().outputs)));
  }
  if (method_ == Method::isope && matched_.size() > estimated_.size()) {
    setup_.fail("method", fmt::format("classical ISOPE has to match {} outputs exactly, with {} parameters; estimate "
                                      "more, or use isope-shifted",
                                      matched_.size(), estimated_.size()));
  }
}

void SetpointSearch::warn(const std::string& text) {
  if (std::ranges::count(warnings_, text) == 0) warnings_.push_back(text);
}

Vector SetpointSearch::scaled(std::size_t point) const {
  return as_vector(gather(points_[point], economics_.setpoint_places())).cwiseQuotient(economics_.widths());
}

/// From the centre, a column each.
Matrix SetpointSearch::moves_to(const std::vector<std::size_t>& points) const {
  Matrix moves(economics_.widths().size(), points.size());
  Index column = 0;
  for (const std::size_t point : points) moves.col(column++) = scaled(point) - scaled(centre_);
  return moves;
}

std::vector<std::size_t> SetpointSearch::before_centre(std::size_t most) const {
  std::vector<std::size_t> points;
  for (std::size_t point = centre_ - std::min(centre_, most); point < centre_; ++point) points.push_back(point);
  return points;
}

/// Plant minus model; 0 for an output that was not measured.
std::optional<Vector> SetpointSearch::model_error(std::size_t point) {
  auto predicted = points_[point];
  if (!economics_.predict(predicted)) return std::nullopt;
  const auto& places = economics_.output_places();
  const Vector error = as_vector(gather(points_[point], places)) - as_vector(gather(predicted, places));
  return error.array().isNaN().select(0, error);
}

Proposal SetpointSearch::expect(std::size_t k, Proposal::Kind kind, ConstSpan setpoints) {
  Proposal proposal{kind, points_[centre_]};
  for (std::size_t j = 0; j < setpoints.size(); ++j) proposal.signals[economics_.setpoint_places()[j]] = setpoints[j];
  if (!economics_.predict(proposal.signals)) return proposal;
  if (auto error = uses_gradients() ? model_error(centre_) : std::nullopt) {
    if (slope_)
      *error += slope_->lazyProduct(as_vector(setpoints).cwiseQuotient(economics_.widths()) - scaled(centre_));
    for (Index i = 0; i < error->size(); ++i)
      proposal.signals[economics_.output_places()[static_cast<std::size_t>(i)]] += (*error)[i];
  }
  proposal.profit = economics_.profit(k, proposal.signals);
  return proposal;
}

/// To the side that has room. The side changes with each iteration, so that the bias of one-sided differences evens
/// out.
Proposal SetpointSearch::probe(std::size_t k, const Vector& direction) {
  const Vector& widths = economics_.widths();
  Vector best;
  double longest = -1;
  for (const double side : {1.0, -1.0}) {
    const Vector step = (iterations_ % 2 == 0 ? side : -side) * perturbation_ * direction;
    Vector setpoints = scaled(centre_).cwiseProduct(widths);
    for (std::size_t j = 0; j < economics_.setpoint_places().size(); ++j) {
      const auto i = static_cast<Index>(j);
      const double most = economics_.max_move(j);
      setpoints[i] = std::clamp(setpoints[i] + std::clamp(step[i] * widths[i], -most, most), economics_.range(j, k).min,
                                economics_.range(j, k).max);
    }
    if (const double length = std::abs(direction.dot(setpoints.cwiseQuotient(widths) - scaled(centre_)));
        length > longest + 1e-9) {
      longest = length;
      best = setpoints;
    }
  }
  return expect(k, Proposal::Kind::probe, as_span(best));
}

/// Chooses the centre and its neighbours for the newest point, and asks for one more where they fix no gradient.
std::optional<Proposal> SetpointSearch::probe_if_needed(std::size_t k) {
  const std::size_t n = economics_.setpoint_places().size();
  const std::size_t newest = points_.size() - 1;
  if (gradient_ == Gradient::dual) {
    centre_ = newest;
    neighbours_ = before_centre(n);
    if (gradient::spans_all_directions(moves_to(neighbours_))) {
      if (filter_ < 1) neighbours_ = before_centre(n + static_cast<std::size_t>(std::min(4 / filter_, 100.0)));
      return std::nullopt;
    }
    return probe(k, gradient::new_direction(moves_to(before_centre(n - 1))));
  }
  if (probing_) {
    neighbours_.push_back(newest);
  } else {
    neighbours_ = {std::exchange(centre_, newest)};
    // Broyden's update learns along the moves alone. When those die down far from the last probes, probe again.
    const bool updating = gradient_ == Gradient::broyden && probed_at_;
    if (updating && moves_to(neighbours_).norm() > perturbation_) return std::nullopt;
    neighbours_.clear();
    if (updating && (scaled(centre_) - *probed_at_).norm() < perturbation_) return std::nullopt;
    probed_at_ = scaled(centre_);
  }
  probing_ = neighbours_.size() < n;
  if (!probing_) return std::nullopt;
  return probe(k, Vector::Unit(static_cast<Index>(n), static_cast<Index>(neighbours_.size())));
}

void SetpointSearch::estimate() {
  if (estimated_.empty()) return;
  std::vector<SteadyPoint> recent;
  const auto add = [&](std::size_t point) {
    recent.push_back(
        {gather(points_[point], economics_.input_places()), gather(points_[point], economics_.output_places())});
  };
  for (std::size_t point = points_.size(); point-- > 0 && recent.size() + 1 < memory_;) {
    if (point != centre_) add(point);
  }
  add(centre_);
  const auto model =
      estimate_from_steady_states(*as_equations(*economics_.model()), estimated_, recent, matched_,
                                  method_ == Method::isope ? Matching::last_point_exactly : Matching::least_squares);
  if (!model) return warn("at times no parameters gave the measured outputs, and the earlier ones were kept");
  economics_.replace_model(model);
}

/// Differences of the model's error rather than of the plant, which takes out the curvature that the model has right.
bool SetpointSearch::update_slope() {
  const auto here = model_error(centre_);
  if (!here) return false;
  const Matrix moves = moves_to(neighbours_);
  Matrix changes(here->size(), moves.cols());
  Index column = 0;
  for (const std::size_t point : neighbours_) {
    const auto there = model_error(point);
    if (!there) return false;
    changes.col(column++) = *there - *here;
  }
  Matrix slope = slope_.value_or(Matrix::Zero(here->size(), moves.rows()));
  if (gradient_ == Gradient::dual) {
    slope_ = gradient::regress_slope(moves, changes, 1 - filter_ / 2);
    return true;
  }
  if (moves.cols() > 0) gradient::fit_slope(slope, moves, changes);
  slope_ = slope_ ? Matrix(*slope_ + filter_ * (slope - *slope_)) : slope;
  return true;
}

SqpSummary SetpointSearch::optimise(const NonlinearProgram& program, const std::vector<double>& present) {
  SqpSummary best;
  const auto attempt = [&](const NonlinearProgram& problem, ConstSpan start) {
    SqpSummary found = search(problem, start, options_, random_.stream(iterations_));
    evaluations_ += found.evaluations;
    if (best.x.empty() || ranks_ahead(found, best)) best = std::move(found);
  };
  if (uses_gradients() && gradient_ == Gradient::dual) {
    const auto n = static_cast<Index>(present.size());
    gradient::Conditioning conditioning{Matrix(n, n), economics_.widths(), relaxation_, conditioning_,
                                        perturbation_ / 2};
    for (Index j = 0; j < n; ++j) conditioning.recent.col(j) = scaled(centre_ - static_cast<std::size_t>(j));
    for (const auto& start : conditioning.starts()) attempt(conditioning.added_to(program), start);
    if (best.violation < 1e-4) return evaluate_at(program, best.x);
    best = {};  // in a corner; a probe will mend the conditioning
  }
  attempt(program, present);
  return best;
}

Proposal SetpointSearch::decide(std::size_t k, const Correction& correction) {
  NonlinearProgram program = economics_.program(k, points_[centre_], correction);
  const auto present = gather(points_[centre_], economics_.setpoint_places());
  bool within_bounds = true;
  for (std::size_t j = 0; j < present.size(); ++j) {
    const double nearest = std::clamp(present[j], program.lower[j], program.upper[j]);
    within_bounds = within_bounds && nearest == present[j];
    program.lower[j] = std::max(program.lower[j], nearest - economics_.max_move(j) / relaxation_);
    program.upper[j] = std::min(program.upper[j], nearest + economics_.max_move(j) / relaxation_);
  }
  const SqpSummary best = optimise(program, present);
  ++iterations_;
  if (!std::isfinite(best.objective)) return expect(k, Proposal::Kind::failed, present);

  std::vector<double> next(present.size());
  for (std::size_t j = 0; j < next.size(); ++j) {
    next[j] = std::clamp(std::lerp(present[j], best.x[j], relaxation_), program.lower[j], program.upper[j]);
  }
  const SqpSummary staying = evaluate_at(program, present);
  const double change =
      (as_vector(best.x) - as_vector(present)).cwiseQuotient(economics_.widths()).cwiseAbs().maxCoeff();
  const bool must_move =
      !within_bounds || (uses_gradients() && gradient_ == Gradient::dual) || staying.violation > 1e-4;
  if (!must_move && (change < min_change_ || staying.objective - best.objective <= min_gain_)) {
    return expect(k, Proposal::Kind::hold, present);
  }
  return expect(k, best.violation < 1e-4 ? Proposal::Kind::move : Proposal::Kind::infeasible, next);
}

Proposal SetpointSearch::next(std::size_t k, ConstSpan measured) {
  const auto lost = [&](std::size_t place) { return !std::isfinite(measured[place]); };
  const auto output_lost = [&](std::size_t output) { return lost(economics_.output_places()[output]); };
  const bool outputs_lost =
      std::ranges::any_of(matched_, output_lost) || std::ranges::any_of(economics_.needed_outputs(), output_lost);
  if (std::ranges::any_of(economics_.input_places(), lost) || (needs_steady_state() && outputs_lost)) {
    return {Proposal::Kind::failed, {measured.begin(), measured.end()}};
  }
  if (!needs_steady_state()) points_.clear();
  points_.emplace_back(measured.begin(), measured.end());
  if (!uses_gradients()) {
    centre_ = points_.size() - 1;
  } else if (auto side_step = probe_if_needed(k)) {
    return *side_step;
  }
  estimate();
  Correction correction{.convexity = convexity_};
  if (uses_gradients()) {
    if (!update_slope()) return {Proposal::Kind::failed, points_[centre_]};
    correction.slope = *slope_ * economics_.widths().cwiseInverse().asDiagonal();
    if (method_ == Method::isope_shifted) correction.shift = *model_error(centre_);
  }
  return decide(k, correction);
}

}  // namespace pf
