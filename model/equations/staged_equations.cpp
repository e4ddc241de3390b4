// A stage starts where the one before ends, so the stages of a horizon cannot simply be integrated side by side. Their
// starts are guessed from the last tangents, integrated in lanes, and guessed again from the new tangents. That is
// Newton's method on the whole trajectory, and from the last plan's tangents it needs one sweep or two.
#include "model/equations/staged_equations.hpp"

#include <algorithm>
#include <optional>

#include "model/equations/stage_block.hpp"
#include "model/staged_evaluator.hpp"

namespace pf {
namespace {

/// With more sensitivities, the numbers of all lanes outgrow the cache. Chains of 60 states still gain twofold, and 110
/// a quarter.
constexpr std::size_t most_sensitivities = 4096;

/// A tangent stands for the integration within this share of a state, or within the tolerance if that is less. It is a
/// hundredth of the differences that give an economic controller its second derivatives.
constexpr double widest_match = 1e-6;
/// For that purpose a state at zero has this share of its scale.
constexpr double least_size = 1e-6;
/// A tangent gives a guess within this share of the inputs' ranges, and of the states' scales or their largest values
/// so far, whichever are less.
constexpr double widest_guess = 0.1;
/// From this round on the guesses are integrated, since Newton's method has not been quick. It ends after the last.
constexpr std::size_t first_integrated_round = 4, last_round = 6;
/// The lanes give up when they fail, or have taken more steps than the stages would one by one. They then rest for this
/// many times what they wasted, which bounds the loss on a plant that they do not suit.
constexpr double rest_for_waste = 16, longest_rest = 64;
/// What they saved before pays for that first, up to the work of so many predictions.
constexpr double most_savings = 4;

class StagedEquations final : public StagedEvaluator {
 public:
  StagedEquations(const EquationModel& model, double tolerance, std::unique_ptr<Evaluator> adaptive)
      : StagedEvaluator(model.info()),
        model_(model),
        adaptive_(std::move(adaptive)),
        stepper_(model, tolerance),
        n_(info().states.size()),
        m_(info().inputs.size()),
        match_(std::min(tolerance, widest_match)),
        sizes_(stepper_.sizes()) {
    // A state counts as tiny until `step_stage` has seen it.
    for (std::size_t j = 0; j < n_ + m_; ++j)
      per_size_.push_back(1 / (sizes_[j] * (j < n_ ? least_size * least_size : 1)));
    change_.resize(sizes_.size());
  }

  bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    return adaptive_->step(x, u, next, jacobians);
  }
  void output(ConstSpan x, ConstSpan u, Span y, Jacobians jacobians) override { adaptive_->output(x, u, y, jacobians); }
  bool settle(ConstSpan u, Span x, Span state_by_input) override { return adaptive_->settle(u, x, state_by_input); }

  void reserve(std::size_t stages) override {
    if (stages <= blocks_.size() * lane_count) return;
    // Choosing the steps integrates the plant, which a user without stages is spared.
    if (!first_block_) rest_ = first_block_.emplace(model_, stepper_).has_failed() ? 1 : 0;
    blocks_.resize(lane_blocks(stages), *first_block_);
  }

  bool foresee(std::size_t stage, ConstSpan x, ConstSpan u, Span next) override {
    reserve(stage + 1);
    if (rest_ > 0) {
      --rest_;
      return false;
    }
    StageBlock& block = blocks_[stage / lane_count];
    const std::size_t lane = stage % lane_count;
    for (std::size_t i = 0; i < n_; ++i) block.noted[i].at[lane] = x[i];
    for (std::size_t j = 0; j < m_; ++j) block.noted[n_ + j].at[lane] = u[j];
    block.foreseen |= 1U << lane;
    const bool is_known = matches(stage, x, u);
    if (!is_known) block.moved |= 1U << lane;
    if (next.empty()) return true;
    is_guessing_ = true;
    if (is_known || (round_ < first_integrated_round && find_tangent(stage, x, u))) {
      extrapolate(stage, next);
      return true;
    }
    if (adaptive_->step(x, u, next)) return true;
    // The plan may be at fault, or an earlier guess. An integration that fails takes long either way.
    rest_ = static_cast<int>(rest_for_waste);
    end_rounds();
    return false;
  }

  bool sweep(std::size_t round) override {
    bool has_swept = false, has_failed = false;
    double all_lone_steps = 0;
    for (StageBlock& block : blocks_) {
      // Every prediction evaluates the equations, so that no tangent outlives a poorly chosen scale.
      if (!has_failed && (round == 0 ? block.foreseen : block.moved) != 0) {
        if (round == 0) block.try_fewer_steps();
        work_ += static_cast<double>(block.integrate(stepper_));
        has_failed = block.has_failed();
        has_swept = true;
      }
      if (block.foreseen != 0) all_lone_steps += block.lone_steps();
      block.foreseen = block.moved = 0;
    }
    round_ = round + 1;
    const bool is_unsettled = has_swept && is_guessing_;
    if (has_failed || (is_unsettled && (round == last_round || (round > 0 && work_ > all_lone_steps)))) {
      const double loss = work_ / all_lone_steps - savings_;
      rest_ = static_cast<int>(std::clamp(std::ceil(rest_for_waste * loss), 0.0, longest_rest));
      savings_ = std::max(-loss, 0.0);
    } else if (is_unsettled) {
      return true;
    } else if (work_ < all_lone_steps) {
      savings_ = std::min(savings_ + 1 - work_ / all_lone_steps, most_savings);
    }
    end_rounds();
    return false;
  }

  bool step_stage(std::size_t stage, ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    for (std::size_t i = 0; i < n_; ++i) {
      const double size = std::min(std::abs(x[i]), sizes_[i]);
      if (size * per_size_[i] > 1) per_size_[i] = 1 / size;
    }
    if (!matches(stage, x, u)) return adaptive_->step(x, u, next, jacobians);
    extrapolate(stage, next);
    const std::size_t lane = stage % lane_count;
    const Lanes* column = blocks_[stage / lane_count].tangents() + n_;
    for (std::size_t j = 0; jacobians.wanted() && j < n_ + m_; ++j, column += n_) {
      double* cell = j < n_ ? &jacobians.by_state[j] : &jacobians.by_input[j - n_];
      for (std::size_t i = 0, stride = j < n_ ? n_ : m_; i < n_; ++i) cell[i * stride] = column[i].at[lane];
    }
    return true;
  }

 private:
  [[nodiscard]] bool has_tangent(std::size_t stage) const {
    return stage / lane_count < blocks_.size() && blocks_[stage / lane_count].has_tangent(stage % lane_count);
  }

  /// Whether a stage was integrated from this point, as nearly as matters. It then leaves the rest in `change_`.
  bool matches(std::size_t stage, ConstSpan x, ConstSpan u) {
    if (!has_tangent(stage)) return false;
    const Lanes* start = blocks_[stage / lane_count].start();
    const std::size_t lane = stage % lane_count;
    for (std::size_t j = 0; j < m_; ++j) {
      change_[n_ + j] = 0;
      if (u[j] != start[n_ + j].at[lane]) return false;
    }
    for (std::size_t i = 0; i < n_; ++i) {
      change_[i] = x[i] - start[i].at[lane];
      const double size = std::min(std::abs(x[i]) + least_size * sizes_[i], sizes_[i]);
      if (!(std::abs(change_[i]) <= match_ * size)) return false;
    }
    return true;
  }

  /// Leaves the difference from a stage's tangent in `change_`, and returns its largest share.
  double distance(std::size_t stage, ConstSpan x, ConstSpan u) {
    if (!has_tangent(stage)) return infinity;
    const Lanes* start = blocks_[stage / lane_count].start();
    double largest = 0;
    for (std::size_t j = 0; j < n_ + m_; ++j) {
      change_[j] = (j < n_ ? x[j] : u[j - n_]) - start[j].at[stage % lane_count];
      largest = std::max(largest, std::abs(change_[j]) * per_size_[j]);
    }
    return largest;
  }

  /// A horizon moves on by a stage at each sample, so in the first round the next stage's tangent may be nearer. This
  /// sets `stage` and `change_` for the nearer, and says whether that is near enough.
  bool find_tangent(std::size_t& stage, ConstSpan x, ConstSpan u) {
    const double later = round_ == 0 ? distance(stage + 1, x, u) : infinity, own = distance(stage, x, u);
    return (later < own ? distance(++stage, x, u) : own) <= widest_guess;
  }

  void extrapolate(std::size_t stage, Span next) const {
    const Lanes* tangents = blocks_[stage / lane_count].tangents();
    const std::size_t lane = stage % lane_count;
    for (std::size_t i = 0; i < n_; ++i) {
      double sum = 0;
      for (std::size_t j = 0; j < n_ + m_; ++j) sum += tangents[(1 + j) * n_ + i].at[lane] * change_[j];
      next[i] = tangents[i].at[lane] + sum;
    }
  }

  void end_rounds() {
    for (StageBlock& block : blocks_) block.foreseen = block.moved = 0;
    round_ = 0;
    work_ = 0;
    is_guessing_ = false;
  }

  const EquationModel& model_;
  std::unique_ptr<Evaluator> adaptive_;
  LaneStepper stepper_;
  std::size_t n_, m_;
  double match_;
  // Of the states, then of the inputs: their scales, the inverses of the sizes that guesses are judged by, and their
  // differences from a tangent's.
  std::vector<double> sizes_, per_size_, change_;
  std::optional<StageBlock> first_block_;
  std::vector<StageBlock> blocks_;
  std::size_t round_ = 0;
  bool is_guessing_ = false;
  double work_ = 0;     // the steps of all blocks in these rounds
  int rest_ = 0;        // in predictions
  double savings_ = 0;  // likewise
};

}  // namespace

std::unique_ptr<Evaluator> with_stages(const EquationModel& model, double tolerance,
                                       std::unique_ptr<Evaluator> adaptive) {
  const Equations& equations = model.equations();
  const bool is_plain = equations.timing == Timing::continuous && !equations.sampled &&
                        model.tapes().dynamics.implicit.size() == 0 && !equations.integration.always_cvodes;
  if (!is_plain || equations.states * (equations.states + equations.inputs) > most_sensitivities) return adaptive;
  return std::make_unique<StagedEquations>(model, tolerance, std::move(adaptive));
}

}  // namespace pf
