#pragma once

#include <fmt/core.h>

#include "tests/control/loops.hpp"

namespace pf::test {

/// A plant of u and y that rests at 0, sampled every unit of time.
struct TextbookPlant {
  std::string states;  ///< lines of [states], in which `v` is the input after its gain and dead time
  int dead_time = 0;
  double gain = 1;
  double limit = 10;

  [[nodiscard]] ModelPtr model() const {
    std::string delays, last = "u";
    for (int k = 1; k <= dead_time; ++k) {
      delays += fmt::format("u{} = {{ next = '{}' }}\n", k, last);
      last = fmt::format("u{}", k);
    }
    return plant_from(fmt::format(
        "sample_time = 1\noutputs = ['y']\n[inputs]\nu = {{ nominal = 0, min = {}, max = {} }}\n[let]\nv = '{}*{}'\n"
        "[states]\n{}\n{}",
        -limit, limit, gain, last, states, delays));
  }
};

inline TextbookPlant lag(int dead_time = 0) { return {"y = { next = '0.9*y + 0.1*v' }", dead_time}; }
inline TextbookPlant integrator(int dead_time = 0) { return {"y = { next = 'y + 0.1*v' }", dead_time}; }

/// The controller gets `model`.
inline LoopResult run_on(const TextbookPlant& plant, const TextbookPlant& model, const std::string& base,
                         const std::string& changes = "") {
  return run_loop("loop", options_of("model = 'model'\n" + base, changes), context_of(plant.model(), model.model()));
}

/// The names of the checks that warned, in the review and in the run.
inline Names warnings_by_check(const LoopResult& loop) {
  Names checks;
  for (const auto* findings : {&loop.control().review.findings, &loop.control().findings}) {
    for (const LoopFinding& finding : *findings) {
      if (finding.verdict != Verdict::good) checks.push_back(finding.check);
    }
  }
  return checks;
}

}  // namespace pf::test
