#include "control/review/outcome.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/design/operating_point.hpp"
#include "control/review/plant_checks.hpp"
#include "control/review/review.hpp"

namespace pf {
namespace {

/// An error counts above this share of the task's size, and above these deviations of the sensors' noise.
constexpr double settled_share = 0.02;
constexpr double offset_deviations = 2, swing_deviations = 3;
/// The task's size is an output's largest set-point step. It is at least these shares: of its largest error, of the
/// other outputs' tasks, and of its level or its scale, whichever is less. Limits that stand for none make the scale
/// huge, so at a level of 0 only a solver's tolerance is left out.
constexpr double error_share = 0.3, neighbour_share = 0.1, level_share = 1e-3, tolerance_share = 1e-9;
/// A loop that is left this far from its task is of no use.
constexpr double useless_share = 0.5, useless_swing_share = 0.2;
/// A third of the step, which is a little more than quarter-amplitude damping gives.
constexpr double most_overshoot = 0.33;
/// Only a step of at least this share of the largest is judged, since the others' loops may move its output too.
constexpr double notable_step_share = 0.25;
/// No inverse response takes an output this many steps away from its set point.
constexpr double most_excursion = 4;
/// A stretch is long enough to settle in at this many settling times, or at this share of the run.
constexpr double settling_factor = 2, long_share = 0.25;
constexpr std::size_t fewest_samples = 10;
/// A stretch is judged by its last tenth, and for swings by its last half.
constexpr std::size_t tail_parts = 10;
/// A cycle has at least these swings, and the last are at least this share of those before them.
constexpr std::size_t fewest_swings = 3;
constexpr double lasting_share = 0.5;
/// A loop diverges when its error grows by this factor from each third of a stretch to the next.
constexpr double growth_factor = 1.5;
/// An input stands still, or on a limit, to within this share of its scale.
constexpr double still_share = 1e-3;
/// Under loads that never rest, an error is an offset when it keeps this share of its largest size on average.
constexpr double one_sided_share = 0.5, restless_scale_share = 0.05;

/// Rows with the same set points and loads, in automatic.
struct Stretch {
  std::size_t begin = 0, end = 0;

  [[nodiscard]] std::size_t size() const { return end - begin; }
  [[nodiscard]] Stretch last(std::size_t parts) const { return {end - (size() + parts - 1) / parts, end}; }
};

Vector column(const Series& series, std::size_t place, Stretch rows) {
  Vector values(rows.size());
  for (std::size_t k = rows.begin; k < rows.end; ++k) values[static_cast<Index>(k - rows.begin)] = series(k, place);
  return values;
}

double peak(const Vector& values) { return values.size() == 0 ? 0 : values.cwiseAbs().maxCoeff(); }
double swing(const Vector& values) { return (values.maxCoeff() - values.minCoeff()) / 2; }

/// How often the values pass from one side of a band about their mean to the other.
std::size_t count_swings(const Vector& values, double band) {
  std::size_t swings = 0;
  double side = 0;
  for (const double value : Vector(values.array() - values.mean())) {
    if (std::abs(value) <= band || value * side > 0) continue;
    side = value;
    ++swings;
  }
  return swings;
}

class Judge {
 public:
  Judge(const Trace& run, const LoopSetup& setup, const Design& design, const Review& review)
      : run_(run),
        setup_(setup),
        design_(design),
        review_(review),
        whole_{0, run.rows()},
        outputs_(tracked_outputs(design)) {
    cut_stretches();
    measure_task();
  }

  [[nodiscard]] std::optional<LoopFinding> judge_tracking(std::size_t i) const {
    std::optional<LoopFinding> worst;
    for (const Stretch& stretch : stretches_) {
      auto finding = is_long(stretch) ? judge_ending(i, stretch) : std::nullopt;
      if (!finding) finding = judge_overshoot(i, stretch);
      if (finding && (!worst || finding->verdict >= worst->verdict)) worst = finding;
    }
    const bool ends_quietly =
        !stretches_.empty() && stretches_.back().end > whole_.end / 2 && is_long(stretches_.back());
    return worst || ends_quietly ? worst : judge_restless(i);
  }

  /// An output that ends a quiet stretch beyond a limit that the controller is meant to keep.
  [[nodiscard]] std::optional<LoopFinding> judge_limit(std::size_t limit, const std::string& name) const {
    const double size = 2 * swing(column(run_.limited, limit, whole_));
    for (const Stretch& stretch : stretches_) {
      if (!is_long(stretch)) continue;
      const Stretch tail = stretch.last(tail_parts);
      const double value = column(run_.limited, limit, tail).mean();
      const double bound = pf_clip(value, run_.lows(tail.end - 1, limit), run_.highs(tail.end - 1, limit));
      const auto place = setup_.find(name);
      const auto known = std::ranges::find(design_.output_places, place.value_or(0));
      const double noise =
          known == design_.output_places.end() ? 0 : noise_ * scale(known - design_.output_places.begin());
      if (!(std::abs(value - bound) > std::max(settled_share * size, offset_deviations * noise))) continue;
      return LoopFinding{
          "limit", Verdict::caution,
          fmt::format("{} stays at {:.4g}, beyond its limit of {:.4g}, up to sample {}; {}", name, value, bound,
                      tail.end - 1,
                      design_.is_unconstrained() ? "this controller does not know that limit"
                                                 : "check that the limits can be met, or raise `limit_weight`")};
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] const std::string& name(std::size_t i) const { return design_.info().outputs[i].name; }
  [[nodiscard]] double scale(std::size_t i) const {
    return design_.dynamics ? design_.dynamics->scales.outputs[i] : std::abs(design_.info().outputs[i].scale);
  }
  [[nodiscard]] double input_scale(std::size_t j) const {
    return design_.dynamics ? design_.dynamics->scales.inputs[j] : std::abs(design_.info().inputs[j].scale);
  }

  /// It is 0 until there is a set point.
  [[nodiscard]] Vector errors(std::size_t i, Stretch rows) const {
    const std::size_t place = design_.output_places[i];
    const Vector gaps = column(run_.setpoints, place, rows) - column(run_.truth, place, rows);
    return gaps.array().isNaN().select(0, gaps);
  }

  /// The way that an output has to go when its set point changes at this row, and else 0.
  [[nodiscard]] double step_at(std::size_t i, std::size_t k) const {
    const std::size_t place = design_.output_places[i];
    const bool changes = k == 0 || run_.setpoints(k, place) != run_.setpoints(k - 1, place);
    return changes && !setup_.options.layer ? errors(i, {k, k + 1})[0] : 0;
  }

  void cut_stretches() {
    Stretch stretch;
    for (std::size_t k = 0; k <= run_.rows(); ++k) {
      const bool ends = k == run_.rows() || run_.statuses[k] == PF_MANUAL;
      if (!ends && !run_.upsets[k] && std::ranges::all_of(outputs_, [&](std::size_t i) { return step_at(i, k) == 0; }))
        continue;
      stretch.end = k;
      if (stretch.size() >= fewest_samples) stretches_.push_back(stretch);
      stretch.begin = ends ? k + 1 : k;
    }
  }

  [[nodiscard]] double least_size(std::size_t i) const {
    const double level = std::abs(run_.truth(0, design_.output_places[i]));
    return std::max(level_share * std::min(level, scale(i)), tolerance_share * scale(i));
  }

  void measure_task() {
    const auto add_noise = [&](std::size_t place, double size) {
      const Vector noise = column(run_.measured, place, whole_) - column(run_.truth, place, whole_);
      noise_ = std::max(noise_, Vector(noise.array().isNaN().select(0, noise)).norm() / std::sqrt(noise.size()) / size);
    };
    for (std::size_t j = design_.inputs(); j < design_.input_places.size(); ++j)
      add_noise(design_.input_places[j], input_scale(j));
    steps_.resize(design_.outputs());
    sizes_.resize(design_.outputs());
    for (const std::size_t i : outputs_) {
      add_noise(design_.output_places[i], scale(i));
      for (std::size_t k = 0; k < run_.rows(); ++k) {
        const std::size_t place = design_.output_places[i];
        const double before = k == 0 ? run_.truth(0, place) : run_.setpoints(k - 1, place);
        steps_[i] = std::fmax(steps_[i], std::abs(run_.setpoints(k, place) - before));
      }
      // An error that dwarfs the set points' steps is a failure, and no measure of the task.
      const double error = error_share * peak(errors(i, whole_));
      sizes_[i] = std::max(steps_[i], std::min(error, scale(i)));
      largest_step_ = std::max(largest_step_, steps_[i] / scale(i));
      largest_share_ = std::max(largest_share_, sizes_[i] / scale(i));
    }
    for (const std::size_t i : outputs_)
      sizes_[i] = std::max({sizes_[i], neighbour_share * largest_share_ * scale(i), least_size(i)});
  }

  [[nodiscard]] bool is_long(Stretch stretch) const {
    const double own = review_.settling_time.value_or(0), closed = review_.closed_loop_settling_time.value_or(0);
    const double settling = std::max(own, closed) / setup_.sample_time;
    const auto samples = static_cast<double>(stretch.size());
    return (settling > 0 && samples >= settling_factor * settling) ||
           samples >= long_share * static_cast<double>(run_.rows());
  }

  [[nodiscard]] std::optional<LoopFinding> judge_ending(std::size_t i, Stretch stretch) const {
    const double band = std::max(settled_share * sizes_[i], swing_deviations * noise_ * scale(i));
    const Vector error = errors(i, stretch);
    const Index third = error.size() / 3, quarter = error.size() / 4;
    const double last = peak(error.tail(third)), middle = peak(error.segment(third, third));
    if (last > std::max(sizes_[i], band) && last > growth_factor * middle &&
        middle > growth_factor * peak(error.head(third)) && pinned_input(stretch).empty()) {
      return LoopFinding{"diverges", Verdict::unusable,
                         fmt::format("{} runs away, to {:.4g} from its set point by sample {}; {}", name(i), last,
                                     stretch.end - 1, advice_to_calm(design_))};
    }
    const double amplitude = swing(error.tail(quarter));
    if (count_swings(error.tail(2 * quarter), band) >= fewest_swings && amplitude > band &&
        amplitude > lasting_share * swing(error.tail(2 * quarter))) {
      return LoopFinding{"cycles", amplitude > useless_swing_share * sizes_[i] ? Verdict::unusable : Verdict::caution,
                         fmt::format("{} still swings by ±{:.3g} at sample {}; {}", name(i), amplitude, stretch.end - 1,
                                     advice_to_calm(design_))};
    }
    const double left = errors(i, stretch.last(tail_parts)).mean();
    if (std::abs(left) <= std::max(settled_share * sizes_[i], offset_deviations * noise_ * scale(i)))
      return std::nullopt;
    return explain_offset(i, stretch, left);
  }

  /// For a run that has no quiet stretch near its end.
  [[nodiscard]] std::optional<LoopFinding> judge_restless(std::size_t i) const {
    const Stretch half = whole_.last(2);
    if (half.size() < fewest_samples || run_.statuses.back() == PF_MANUAL) return std::nullopt;
    const Vector late = errors(i, half);
    const double early = peak(errors(i, {0, half.begin}));
    if (peak(late) > growth_factor * std::max(early, scale(i)) && peak(late) > 2 * sizes_[i]) {
      return LoopFinding{
          "diverges", Verdict::unusable,
          fmt::format("{} runs away, to {:.4g} from its set point; {}", name(i), peak(late), advice_to_calm(design_))};
    }
    const double least =
        std::max({one_sided_share * peak(late), restless_scale_share * scale(i), settled_share * sizes_[i]});
    if (std::abs(late.mean()) > least || (never_moved() && peak(late) > useless_share * sizes_[i]))
      return explain_offset(i, half, late.mean());
    return std::nullopt;
  }

  [[nodiscard]] std::optional<LoopFinding> judge_overshoot(std::size_t i, Stretch stretch) const {
    const double step = step_at(i, stretch.begin);
    const double least = std::max(notable_step_share * largest_step_, offset_deviations * noise_) * scale(i);
    // A load that comes with the step, or a start in motion, may push it anywhere, however good the loop is.
    const bool pushed = stretch.begin > 0 ? run_.upsets[stretch.begin] : !starts_at_rest();
    if (pushed || std::abs(step) < std::max(least, least_size(i))) return std::nullopt;
    const Vector left = errors(i, stretch) / step;
    if (left.maxCoeff() > most_excursion && left.maxCoeff() * std::abs(step) > 2 * steps_[i]) {
      return LoopFinding{"strays", Verdict::caution,
                         fmt::format("{} first goes {:.3g} the wrong way after the step at sample {}; {}", name(i),
                                     (left.maxCoeff() - 1) * std::abs(step), stretch.begin, advice_to_calm(design_))};
    }
    const double beyond = -left.minCoeff();
    if (beyond <= most_overshoot || beyond * std::abs(step) < swing_deviations * noise_ * scale(i)) return std::nullopt;
    return LoopFinding{"overshoot", Verdict::caution,
                       fmt::format("{} overshoots the step at sample {} by {:.0f} %; {}", name(i), stretch.begin,
                                   100 * beyond, advice_to_calm(design_))};
  }

  [[nodiscard]] bool starts_at_rest() const {
    const ScenarioOptions& scenario = setup_.options.scenario;
    const Model& plant = *setup_.context.plant;
    return scenario.initial.empty() &&
           (scenario.start || !plant.info().from_equations ||
            is_at_rest(plant, {plant.initial_state(), nominal_values(plant.info().inputs)}));
  }

  [[nodiscard]] bool never_moved() const {
    return std::ranges::all_of(first_indices(design_.inputs()), [&](std::size_t j) {
      const std::size_t place = design_.input_places[j];
      return peak(column(run_.truth, place, whole_).array() - run_.before[place]) <=
             still_share * std::min(still_share, largest_share_) * input_scale(j);
    });
  }

  /// Such as "u sits on its upper limit of 1"; empty when no input does so through the stretch's tail.
  [[nodiscard]] std::string pinned_input(Stretch stretch) const {
    const Stretch tail = stretch.last(tail_parts);
    for (std::size_t j = 0; j < design_.inputs(); ++j) {
      const std::size_t place = design_.input_places[j];
      for (const auto& [side, bounds] : {std::pair("lower", &run_.lows), std::pair("upper", &run_.highs)}) {
        const double gap = (column(run_.truth, place, tail) - column(*bounds, place, tail)).cwiseAbs().mean();
        if (!(gap <= still_share * input_scale(j))) continue;
        const std::string& input = design_.info().inputs[j].name;
        const LimitInForce* limit = find_named(review_.limits, input);
        return fmt::format("{} sits on its {} limit of {:.4g}, which comes from {}", input, side,
                           (*bounds)(tail.end - 1, place), limit != nullptr ? limit->source : "the loop");
      }
    }
    return "";
  }

  [[nodiscard]] LoopFinding explain_offset(std::size_t i, Stretch stretch, double left) const {
    const std::string fact = fmt::format("{} is still {:.3g} {} its set point at sample {}", name(i), std::abs(left),
                                         left > 0 ? "below" : "above", stretch.end - 1);
    const Verdict verdict = std::abs(left) > useless_share * sizes_[i] ? Verdict::unusable : Verdict::caution;
    if (never_moved()) {
      return {"never-moves", Verdict::unusable,
              fact + ", and the controller never moved; check the limits and the model's gains, or set derive = true"};
    }
    if (const std::string pinned = pinned_input(stretch); !pinned.empty())
      return {"on-limit", verdict, fmt::format("{}, and {}; change the set point or the `limits`", fact, pinned)};
    if (outputs_.size() > design_.inputs() && !setup_.options.layer)
      return {"offset", Verdict::caution, fact + "; there are more set points than inputs"};
    const Stretch half = stretch.last(2);
    const double before = errors(i, Stretch{stretch.begin, half.begin + 1}.last(tail_parts)).mean();
    if (std::abs(left) < (1 - error_share) * std::abs(before))
      return {"slow", Verdict::caution,
              fmt::format("{}, though it is closing in; run more `samples`, or {}", fact, advice_to_quicken(design_))};
    return {"offset", verdict,
            fmt::format("{}; unless another limit or target holds it there, {}", fact, advice_to_quicken(design_))};
  }

  const Trace& run_;
  const LoopSetup& setup_;
  const Design& design_;
  const Review& review_;
  Stretch whole_;
  std::vector<std::size_t> outputs_;
  std::vector<Stretch> stretches_;
  std::vector<double> steps_, sizes_;            // each output's largest step, and the size of its task
  double largest_step_ = 0, largest_share_ = 0;  // the largest of each, as a share of its scale
  double noise_ = 0;                             // the largest deviation of a sensor, as a share of its scale
};

/// The statuses under which the inputs were held.
void judge_statuses(const std::vector<Trace>& runs, std::vector<LoopFinding>& findings) {
  for (const auto& [status, remedy] :
       {std::pair(PF_SOLVER_FAILED, "check the limits and the weights"),
        std::pair(PF_MODEL_FAILED, "the model is not finite where the loop took it"),
        std::pair(PF_SAFE_HOLD, "a measurement was lost for longer than `shed_after`"),
        std::pair(PF_FROZEN_MEASUREMENT,
                  "a reading did not answer the moves; if it is right, set its `freeze_time` to inf")}) {
    std::ptrdiff_t count = 0;
    for (const Trace& run : runs) count += std::ranges::count(run.statuses, status);
    if (count == 0) continue;
    findings.push_back({"status", Verdict::caution,
                        fmt::format("the status was {} at {} of its samples, where it held the inputs; {}",
                                    pf_status_name(status), count, remedy)});
  }
}

}  // namespace

std::vector<LoopFinding> judge_runs(const std::vector<Trace>& runs, const LoopSetup& setup, const Design& design,
                                    const Review& review) {
  if (const auto failed = std::ranges::find_if(runs, &Trace::plant_failed); failed != runs.end()) {
    return {{"diverges", Verdict::unusable,
             fmt::format("the plant diverged after sample {}, where the log and the figures end", failed->rows() - 1)}};
  }
  std::vector<Judge> judges;
  judges.reserve(runs.size());
  for (const Trace& run : runs) judges.emplace_back(run, setup, design, review);
  std::vector<LoopFinding> findings;
  std::vector<Names> others;  // the further signals that each finding holds for
  const auto add_worst = [&](const std::string& name, const auto& ask) {
    std::optional<LoopFinding> worst;
    for (const Judge& judge : judges) {
      if (const auto finding = ask(judge); finding && (!worst || finding->verdict > worst->verdict)) worst = finding;
    }
    if (!worst) return;
    const auto same = std::ranges::find_if(findings, [&](const LoopFinding& known) {
      return known.check == worst->check && known.verdict == worst->verdict;
    });
    if (same != findings.end()) return others[same - findings.begin()].push_back(name);
    findings.push_back(*worst);
    others.emplace_back();
  };
  for (const std::size_t i : tracked_outputs(design))
    add_worst(design.info().outputs[i].name, [&](const Judge& judge) { return judge.judge_tracking(i); });
  const auto limits = loop_limits(setup);
  for (std::size_t limit = setup.manipulated; limit < limits.size(); ++limit)
    add_worst(limits[limit].name, [&](const Judge& judge) { return judge.judge_limit(limit, limits[limit].name); });
  for (std::size_t f = 0; f < findings.size(); ++f) {
    if (!others[f].empty()) findings[f].text += fmt::format(" (likewise {})", join(others[f]));
  }
  judge_statuses(runs, findings);
  return findings;
}

}  // namespace pf
