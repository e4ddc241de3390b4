#include "identify/assessment/assessment.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "core/error.hpp"
#include "data/excitation.hpp"
#include "identify/assessment/checks.hpp"
#include "identify/assessment/estimation.hpp"
#include "identify/assessment/gains.hpp"
#include "identify/assessment/interaction.hpp"
#include "identify/assessment/next_test.hpp"
#include "identify/operating_range.hpp"
#include "identify/split.hpp"
#include "model/process_model.hpp"

namespace pf {
namespace {

using namespace assessing;

/// The regression of more inputs, or of more pairs, would take minutes.
constexpr std::size_t most_inputs = 50;
constexpr std::size_t most_pairs = 600;
/// What the inputs still explain of an output matters from this share of its spread on: 15 points of its fit.
constexpr double material_miss = 0.15;
/// An unstable mode that grows less than this through a whole record may as well be an integrator.
constexpr double least_growth = 10;

bool has_responses(const ModelInfo& info, const Dataset& data) {
  return !info.is_static() && !data.steady && !info.inputs.empty();
}

Behaviour behaviour_of(const ModelInfo& info, const LocalModel& local, const Dataset& data) {
  const auto rows = static_cast<double>(std::ranges::max(data.experiments, {}, &Experiment::rows).rows());
  if (needs_observer(info, local) && (info.errors.observer_form || std::pow(local.radius(), rows) > least_growth))
    return Behaviour::unstable;
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    if (local.integrates(i)) return Behaviour::integrates;
  }
  return Behaviour::settles;
}

/// Fills an assessment of a dynamic model.
class Assessor {
 public:
  /// `stored` may be null.
  Assessor(const Model& model, const Dataset& data, const LocalModel& local, const Spreads& spreads,
           const Uncertainty* stored, Assessment& result)
      : model_(model),
        info_(model.info()),
        data_(data),
        local_(local),
        result_(result),
        estimation_(estimate_uncertainty(model, local, spreads, data)),
        fresh_(estimation_.uncertainty.value_or(Uncertainty{spreads})),
        uncertainty_(stored != nullptr ? *stored : fresh_),
        gains_(local, uncertainty_),
        fresh_gains_(local, fresh_) {}

  void run() {
    result_.trust.behaviour = behaviour_of(info_, local_, data_);
    if (!uncertainty_.outputs.empty()) result_.uncertainty = std::make_shared<const Uncertainty>(uncertainty_);
    for (std::size_t i = 0; i < info_.outputs.size(); ++i) {
      for (std::size_t j = 0; j < info_.inputs.size(); ++j) add_response(i, j);
    }
    if (estimation_.diverged) {
      result_.lower(Verdict::unusable, "the model diverges in free run on these data.");
    } else if (!result_.uncertainty) {
      result_.lower(Verdict::caution, "there are too few measurements to say how sure the responses are.");
    } else if (judge_outputs()) {
      judge_pairs();
      judge_direct_inputs();
      add_interaction(result_, info_, local_, uncertainty_, gains_);
      result_.trust.next_test = advise_test(model_, local_, uncertainty_, data_);
    }
    // The sweeps of a linear model would show nothing new, but for its instability.
    if (!local_.curved() && (!local_.unstable() || uncertainty_.observer_form)) return;
    const Behaviour behaviour = *result_.trust.behaviour;
    for (auto& warning : sweep_warnings(info_, sweep_inputs(model_, data_, behaviour), behaviour))
      result_.lower(Verdict::caution, std::move(warning));
  }

 private:
  /// The time of a sample, by which a slope is divided.
  [[nodiscard]] double sample_time() const { return info_.sample_time.value_or(1); }
  [[nodiscard]] double per_time(std::size_t i, std::size_t j) const {
    return local_.has_slope(i, j) ? 1 / sample_time() : 1;
  }
  [[nodiscard]] std::string pair_name(std::size_t i, std::size_t j) const {
    return info_.inputs[j].name + " to " + info_.outputs[i].name;
  }

  void add_response(std::size_t i, std::size_t j) {
    const LocalResponse& local = local_.response(i, j);
    const bool denied = fresh_gains_.is_denied(i, j);
    const GainEstimate& own = gains_(i, j);
    const GainEstimate& other = denied ? fresh_gains_(i, j) : own;
    // Only the observer form says how well an unstable pole is known.
    const bool unjudged = (local_.unstable() && !uncertainty_.observer_form) || !local_.gains_are_exact();
    result_.trust.responses.push_back({.input = info_.inputs[j].name,
                                       .output = info_.outputs[i].name,
                                       .gain = own.model * per_time(i, j),
                                       .gain_low = std::min(own.low(), other.low()) * per_time(i, j),
                                       .gain_high = std::max(own.high(), other.high()) * per_time(i, j),
                                       .dead_time = local.dead_time * sample_time(),
                                       .time_to_63 = local.time_to_63 * sample_time(),
                                       .integrating = local_.has_slope(i, j),
                                       .grade = denied || unjudged ? Grade::poor : gains_.grade(i, j)});
    result_.steps.push_back(step_band(local_, denied ? fresh_ : uncertainty_, i, j));
  }

  /// False when no output is explained.
  bool judge_outputs() {
    Names unexplained;
    for (std::size_t i = 0; i < info_.outputs.size(); ++i) {
      if (!uncertainty_.outputs[i].explained) unexplained.push_back(info_.outputs[i].name);
    }
    judge_unexplained(result_, unexplained, info_);
    const auto& responses = result_.trust.responses;
    const bool constant = std::ranges::all_of(responses, [](const Response& each) { return each.gain == 0; });
    if (unexplained.empty() && constant && !local_.curved() && !info_.from_equations)
      result_.lower(Verdict::unusable, "no input has a gain in this model. Check any --delay or --gain that you gave.");
    return unexplained.size() < info_.outputs.size();
  }

  /// What to do about a model that the data deny.
  [[nodiscard]] std::string remedy(std::size_t i) const {
    if (&uncertainty_ != &fresh_ && !fresh_.outputs.empty() &&
        std::ranges::none_of(inputs(), [&](auto j) { return gains_.is_denied(i, j); }))
      return "The plant may have changed, or be at another operating point: fit the model again";
    if (is_plain_fit() && !uncertainty_.outputs[i].noise.is_white())
      return "Plain least squares is misled by drift, by feedback and by a wrong structure: use `plantfit identify`";
    return "Try another structure or a greater effort, and look for an input that is missing";
  }

  [[nodiscard]] auto inputs() const -> std::ranges::iota_view<std::size_t, std::size_t> {
    return {0, info_.inputs.size()};
  }

  void judge_pairs() {
    Names poor;
    for (std::size_t i = 0; i < info_.outputs.size(); ++i) {
      if (!uncertainty_.outputs[i].explained) continue;
      Names denied;
      bool reversed = false;
      for (const std::size_t j : inputs()) {
        const Gains& judge = fresh_gains_.is_denied(i, j) ? fresh_gains_ : gains_;
        reversed = reversed || judge.is_reversed(i, j);
        if (judge.is_denied(i, j)) {
          const double half = interval_deviations * judge(i, j).deviation;
          denied.push_back(fmt::format("from {} at {:.3g} ± {:.2g}, not {:.3g}", pair_name(i, j),
                                       judge(i, j).corrected() * per_time(i, j), half * per_time(i, j),
                                       judge(i, j).model * per_time(i, j)));
        } else if (result_.trust.responses[i * info_.inputs.size() + j].grade == Grade::poor) {
          poor.push_back(pair_name(i, j));
        }
      }
      if (!denied.empty()) {
        result_.lower(reversed ? Verdict::unusable : Verdict::caution,
                      fmt::format("the data put the gain {}. {}.", join(denied, "; and "), remedy(i)));
      } else if (estimation_.missed[i] > material_miss) {
        result_.lower(Verdict::caution,
                      fmt::format("the inputs still explain an error in {} of {:.0f} % of its spread. {}.",
                                  info_.outputs[i].name, 100 * estimation_.missed[i], remedy(i)));
      }
    }
    if (poor.empty()) return;
    const bool misled =
        is_plain_fit() && std::ranges::any_of(uncertainty_.outputs, [](auto& each) { return each.noise.drifts; });
    result_.lower(Verdict::caution,
                  fmt::format("the data do not fix the gain from {}.{}", join(poor, ", from "),
                              misled ? " The errors drift, which `plantfit identify` allows for." : ""));
  }

  [[nodiscard]] bool is_plain_fit() const { return info_.errors.noise.empty() && !info_.from_equations; }

  /// The regression cannot tell a controller's answer to an output from the plant's answer to an input in one row.
  void judge_direct_inputs() {
    for (std::size_t j = 0; j < info_.manipulated(); ++j) {
      bool direct = false;
      for (std::size_t i = 0; i < info_.outputs.size(); ++i) direct = direct || local_.response(i, j).step[0] != 0;
      if (!direct || info_.from_equations || !follows_outputs(data_, j)) continue;
      result_.lower(Verdict::caution,
                    fmt::format("{} acts within the sample and seems to be under feedback, so the model may have "
                                "learned the controller. If one was on, fit with --delay 1.",
                                info_.inputs[j].name));
    }
  }

  const Model& model_;
  const ModelInfo& info_;
  const Dataset& data_;
  const LocalModel& local_;
  Assessment& result_;
  Estimation estimation_;
  Uncertainty fresh_;  // from these data
  const Uncertainty& uncertainty_;
  Gains gains_, fresh_gains_;
};

std::optional<ByName<ByName<std::string>>> transfer_functions_of(const Model& model) {
  const auto* process = dynamic_cast<const ProcessModel*>(&model);
  if (process == nullptr) return std::nullopt;
  const ModelInfo& info = model.info();
  ByName<ByName<std::string>> table;
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    table.push_back({info.outputs[i].name});
    for (std::size_t j = 0; j < info.inputs.size(); ++j)
      table.back().value.push_back({info.inputs[j].name, process->transfer_function_text(i, j)});
  }
  return table;
}

/// `fitted` counts the parameters that were fitted to these data.
Assessment assess(const Model& model, const Dataset& data, const Uncertainty* stored, std::size_t fitted) {
  const ModelInfo& info = model.info();
  Assessment result{.trust = {.verdict = Verdict::good, .transfer_functions = transfer_functions_of(model)}};
  if (!has_responses(info, data)) {
    judge_by_fit(result, model, data, fitted);
    return result;
  }
  const Spreads spreads = stored != nullptr ? stored->spreads : spreads_in(info, data);
  const bool small = info.inputs.size() <= most_inputs && info.inputs.size() * info.outputs.size() <= most_pairs;
  if (const auto local = small ? LocalModel::of(model, spreads) : std::nullopt) {
    const bool suits = stored != nullptr && stored->observer_form == needs_observer(info, *local);
    Assessor(model, data, *local, spreads, suits ? stored : nullptr, result).run();
  } else {
    judge_by_fit(result, model, data, fitted);
    result.lower(Verdict::caution,
                 "the responses were not assessed: the model is too large, or not finite at its operating point.");
  }
  return result;
}

}  // namespace

void Assessment::lower(Verdict verdict, std::string reason) {
  if (verdict == Verdict::unusable || trust.verdict == Verdict::good) trust.verdict = verdict;
  if (std::ranges::count(warnings, reason) == 0) warnings.push_back(std::move(reason));
}

Assessment assess_fit(const Model& model, const Dataset& data, const std::vector<HeldOut>& held_out,
                      std::size_t warmup) {
  Assessment result = assess(model, data, nullptr, model.parameter_count());
  judge_constancy(result, model, data, warmup);
  for (const HeldOut& each : held_out) judge_held_out(result, model, each, warmup);
  return result;
}

Assessment assess_on(const Model& model, const Dataset& data) {
  const ModelInfo& info = model.info();
  Assessment result = assess(model, data, info.errors.uncertainty.get(), 0);
  const bool dynamic = !info.is_static() && !data.steady;
  judge_held_out(result, model, {&data, "these data"}, dynamic ? std::max(default_warmup(data), info.window) : 0);
  return result;
}

Scoring scoring_for(const Trust& trust, std::size_t warmup) {
  return {.warmup = warmup, .horizon = trust.behaviour == Behaviour::unstable ? 1U : 0U};
}

}  // namespace pf
