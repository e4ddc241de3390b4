#include "export/integration.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/error.hpp"
#include "model/equations/equation_model.hpp"
#include "model/equations/equation_solver.hpp"
#include "model/random_levels.hpp"

namespace pf {
namespace {

// The very code that is exported.
using pf_real = double;
using std::isfinite;
#include "export/runtime/ode_classical.h"
#include "export/runtime/ode_explicit.h"
#include "export/runtime/ode_implicit.h"

struct RunnableMethod : OdeMethod {
  decltype(&pf_ode_explicit) step;
};

constexpr RunnableMethod fifth_order{{"dormand-prince", "explicit", "explicit Dormand-Prince", false, 6, 4096,
                                      [](std::size_t n, std::size_t m) { return PF_ODE_EXPLICIT_WORK(n, m); }},
                                     pf_ode_explicit};
constexpr RunnableMethod classical{{"runge-kutta-4", "classical", "classical Runge-Kutta", false, 4, 4096,
                                    [](std::size_t n, std::size_t m) { return PF_ODE_CLASSICAL_WORK(n, m); }},
                                   pf_ode_classical};
constexpr RunnableMethod radau{{"radau-iia", "implicit", "implicit Radau IIA", true, 72, 512,
                                [](std::size_t n, std::size_t m) { return PF_ODE_IMPLICIT_WORK(n, m); }},
                               pf_ode_implicit};

/// Past this error of one sample, exported code is not worth having.
constexpr double worst_error = 1e-3;
/// Below this, a difference may be the fault of CVODES.
constexpr double reference_error = 1e-8;

/// A state far below its scale passes any tolerance, even where its steps are unstable. So its error also has to stay
/// within this share of its own largest value, plus this share of its scale, which is above the error of CVODES.
constexpr double share_of_peak = 1e-2, share_of_scale = 1e-11;
/// That test fades for a state below this share of its scale, which gets a warning.
constexpr double least_tested_share = 1e-6;

struct Sample {
  std::vector<double> x, u, next;
};

/// A run from the initial state, and short ones from steady states, which a slow plant would take long to reach.
std::vector<Sample> step_tests(const EquationModel& model) {
  Equations equations = model.equations();
  if (equations.integration.substeps == 0) equations.integration = {.tolerance = 1e-12, .always_cvodes = true};
  const EquationModel exact(model.info(), std::move(equations), model.coefficients());
  const auto reference = exact.evaluator();
  const auto ordinary = model.evaluator();
  // A run is tested once its first levels have passed the dead times.
  int wait = 0;
  for (const DelayLine& line : model.equations().lines()) wait = std::max(wait, static_cast<int>(line.samples));
  Random random(1);
  std::vector<Sample> samples;
  for (int run = 0; run < 16; ++run) {
    Sample now{model.initial_state(), nominal_values(model.info().inputs), model.initial_state()};
    if (run > 1 && !ordinary->settle(random_levels(model.info(), random), now.x)) now.x = model.initial_state();
    const int untested = run > 0 ? std::max(wait - 1, 0) : 0;
    for (int k = 0; k < untested + (run > 1 ? 12 : 100); ++k) {
      if (run > 0 && k % (run > 1 ? 4 : 20) == 0) now.u = random_levels(model.info(), random);
      if ((k < untested || !reference->step(now.x, now.u, now.next)) && !ordinary->step(now.x, now.u, now.next)) break;
      if (k >= untested) samples.push_back(now);
      now.x = now.next;
    }
  }
  if (samples.empty()) throw ComputeError("the equations cannot be integrated from their initial state");
  return samples;
}

class Trials {
 public:
  explicit Trials(const EquationModel& model)
      : equations_(model.equations()), samples_(step_tests(model)), solver_(equations_, model.tapes(), {}) {
    solver_.set_coefficients(model.coefficients());
    peaks_.resize(equations_.all_states());
    for (const Sample& sample : samples_) {
      for (std::size_t i = 0; i < peaks_.size(); ++i) peaks_[i] = std::max(peaks_[i], std::abs(sample.next[i]));
    }
  }

  [[nodiscard]] Names warnings_of_scales() const {
    Names warnings;
    for (std::size_t i = 0; i < equations_.declared_states; ++i) {
      const double scale = equations_.state_scales[i];
      if (peaks_[i] == 0 || peaks_[i] >= least_tested_share * scale) continue;
      warnings.push_back(
          fmt::format("{} stayed below {:.1e} in the integrator's tests, but its errors are judged against a scale of "
                      "{:g}; give it a `scale` of its own size.",
                      equations_.state_names[i], peaks_[i], scale));
    }
    return warnings;
  }

  /// Gives up at the first error past `enough`, and begins with that sample the next time.
  Stepping run(const RunnableMethod& method, std::size_t steps, double enough = infinity) {
    solver_.method().own_method = [&](StateFunction& rates, Span x, ConstSpan scales) {
      const pf_ode ode{static_cast<int>(x.size()),
                       0,
                       static_cast<int>(steps),
                       equations_.sample_time,
                       scales.data(),
                       &rates,
                       evaluate};
      work_.resize(method.work(x.size(), 0));
      for (std::size_t step = 0; step < steps; ++step) {
        if (method.step(&ode, nullptr, x.data(), 1, work_.data()) == 0) return false;
      }
      return all_finite(x);
    };
    Stepping result{.method = &method, .steps = steps, .samples = samples_.size()};
    for (Sample& sample : samples_) {
      next_ = sample.x;
      const bool done = solver_.step(sample.u, next_);
      for (std::size_t i = 0; i < next_.size(); ++i) {
        const double gap = done ? std::abs(next_[i] - sample.next[i]) : infinity, scale = equations_.state_scales[i];
        const bool is_lost = gap > share_of_peak * peaks_[i] + share_of_scale * scale;
        const double size = std::abs(sample.next[i]) + (is_lost ? std::min(scale, peaks_[i]) : scale);
        result.error = std::max(result.error, gap / size);
      }
      if (result.error <= enough) continue;
      std::swap(sample, samples_.front());
      break;
    }
    return result;
  }

  /// Half as many steps must still be stable, as a margin for states that the tests did not reach.
  std::optional<Stepping> fewest(const RunnableMethod& method, std::size_t most, double tolerance) {
    for (std::size_t steps = 1; steps <= most; steps += std::max<std::size_t>(std::bit_floor(steps) / 2, 1)) {
      const Stepping trial = run(method, steps, tolerance);
      const double stable = std::max(1e-4, 100 * tolerance);
      if (trial.error <= tolerance && run(method, (steps + 1) / 2, stable).error <= stable) return trial;
    }
    return std::nullopt;
  }

 private:
  static int evaluate(void* context, const double* x, const double*, double* rates, int linearize, double* a, double*) {
    auto& function = *static_cast<StateFunction*>(context);
    // Exported code seeks each root from the initial values.
    if (function.implicit() != nullptr) function.implicit()->forget();
    const bool finite = function.evaluate(x, rates, linearize != 0);
    if (linearize == 0) return finite ? 1 : 0;
    function.jacobian(a);
    const std::size_t n = function.states();
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < i; ++j) std::swap(a[i * n + j], a[j * n + i]);
    }
    return finite ? 1 : 0;
  }

  const Equations& equations_;
  std::vector<Sample> samples_;
  EquationSolver solver_;
  std::vector<double> work_, next_;
  std::vector<double> peaks_;  // the largest size of each state
};

/// A kink or a jump in the rates costs every method its order, so a tolerance out of reach is loosened.
std::optional<Stepping> cheapest(Trials& trials, double tolerance, Methods methods) {
  for (; tolerance < 1.001 * worst_error; tolerance *= 10) {
    auto best = trials.fewest(fifth_order, fifth_order.most_steps, tolerance);
    for (const RunnableMethod* other : {&radau, &classical}) {
      // What the fifth order cannot reach, the fourth cannot either.
      if (methods != Methods::any || (!best && !other->is_implicit)) break;
      const std::size_t affordable =
          best ? std::min(best->steps * best->method->cost / other->cost, other->most_steps) : other->most_steps;
      if (auto cheaper = trials.fewest(*other, affordable, tolerance)) best = std::move(cheaper);
    }
    if (best) return best;
  }
  return std::nullopt;
}

Stepping with_given_steps(Trials& trials, const ExportOptions& options, Methods methods) {
  Stepping best = trials.run(fifth_order, options.substeps);
  if (best.error > worst_error && methods == Methods::any) {
    if (const Stepping other = trials.run(radau, options.substeps); other.error < best.error) best = other;
  }
  return best;
}

}  // namespace

std::string Stepping::text() const {
  return fmt::format(
      "Each sample takes {} step{} of the {} method; on {} test samples the largest relative error against {} was "
      "{:.1e}.",
      steps, steps == 1 ? "" : "s", method->title, samples, prescribed ? "the plant file's own steps" : "CVODES",
      error);
}

std::optional<Stepping> choose_stepping(const Model& model, const ExportOptions& options, Methods methods) {
  const EquationModel* plant = as_equations(model);
  if (plant == nullptr || !plant->equations().integrates()) return std::nullopt;
  Trials trials(*plant);
  const std::size_t own_steps = plant->equations().integration.substeps;
  auto chosen = options.substeps > 0 ? with_given_steps(trials, options, methods)
                : own_steps > 0      ? trials.run(fifth_order, own_steps)
                                     : cheapest(trials, options.tolerance, methods);
  if (!chosen && methods == Methods::dormand_prince_only) {
    throw InputError(
        "{} cannot be expressed in this format: {} explicit steps a sample do not follow its equations, "
        "and the format has no linear solver for implicit ones; export it as c or fmu",
        model.info().name, fifth_order.most_steps);
  }
  if (!chosen) {
    throw ComputeError(
        "no fixed step follows CVODES on {} over the range of its inputs; narrow their min and max, "
        "shorten sample_time, or choose the steps with --substeps",
        model.info().name);
  }
  chosen->prescribed = own_steps > 0;
  if (!chosen->prescribed) chosen->warnings = trials.warnings_of_scales();
  if (chosen->error > std::max(options.tolerance, reference_error)) {
    chosen->warnings.push_back(fmt::format("the integrator's error of {:.1e} a sample is above the tolerance of {:g}.",
                                           chosen->error, options.tolerance));
  }
  return chosen;
}

double explicit_weight(int stage, int slope) { return pf_ode_weight(&pf_ode_dormand_prince, stage, slope); }

}  // namespace pf
