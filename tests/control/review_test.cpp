#include <numbers>

#include "control/review/review.hpp"
#include "tests/control/textbook_plants.hpp"

namespace pf::test {
namespace {

const std::string step = "samples = 300\nsetpoints = { y = 'if(k < 10, 0, 1)' }";

std::string proportional(double gain) { return fmt::format("controller = 'pi'\nintegral_time = inf\ngain = {}", gain); }

TEST_CASE("the margins of a gain on a delayed integrator are those of its closed form", "[review]") {
  // The loop gain is 0.1 / (z^3 (z - 1)). Its size is 0.1 / (2 sin(w/2)), and its phase -pi/2 - 3.5 w.
  const Margins margins = *run_on(integrator(3), integrator(3), step, proportional(1)).control().review.margins;
  const double pi = std::numbers::pi, crossover = 2 * std::asin(0.05);
  CHECK(margins.gain_margin == Approx(20 * std::sin(pi / 14)).epsilon(0.01));
  CHECK(margins.delay_margin == Approx((pi / 2 - 3.5 * crossover) / crossover).epsilon(0.01));
  CHECK(margins.lower_gain_margin == Approx(0).margin(0.01));
}

TEST_CASE("an unstable plant has a margin on each side", "[review]") {
  // The pole 1.1 - 0.1 * 4 * factor lies within the unit circle for factors from 0.25 to 5.25.
  const TextbookPlant plant{"y = { next = '1.1*y + 0.1*v' }"};
  const Margins margins = *run_on(plant, plant, step, proportional(4)).control().review.margins;
  CHECK(margins.lower_gain_margin == Approx(0.25).epsilon(0.02));
  CHECK(margins.gain_margin == Approx(5.25).epsilon(0.02));
}

TEST_CASE("a predictive controller's gain margin is where its loop really becomes unstable", "[review]") {
  const std::string keys = GENERATE("", "horizon = 15", "controller = 'dmc'");
  CAPTURE(keys);
  TextbookPlant model = lag(4);
  model.limit = 1e6;
  const std::string task = "samples = 1500\nsetpoints = { y = 1 }\nmeasurements.y = { max_change = inf }";
  const double margin = run_on(model, model, task, keys).control().review.margins->gain_margin;
  const auto last_error = [&](double factor) {
    TextbookPlant plant = model;
    plant.gain = factor * margin;
    return std::abs(column(run_on(plant, model, task, keys), "y").back() - 1);
  };
  CHECK(last_error(0.93) < 1e-2);
  CHECK(last_error(1.07) > 1);
}

TEST_CASE("each way to fail is named, and a sound loop gets no warning", "[review]") {
  TextbookPlant strong = lag(4), reversed = lag(), inert = lag();
  strong.gain = 4;
  reversed.gain = -1;
  reversed.limit = 1e9;
  inert.gain = 0;
  TextbookPlant wide = lag();
  wide.limit = 1e9;
  const TextbookPlant squared{"y = { next = '0.9*y + 0.1*v^2' }"};
  using enum Verdict;
  struct Failure {
    std::string check;
    Verdict verdict;
    TextbookPlant plant, model;
    std::string keys;
  };
  for (const auto& [check, verdict, plant, model, keys] : std::vector<Failure>{
           {"horizon", unusable, lag(30), lag(30), "horizon = 20"},
           {"never-moves", unusable, lag(30), lag(30), "horizon = 20"},
           {"stability", unusable, integrator(3), integrator(3), proportional(5)},
           {"margins", caution, integrator(3), integrator(3), proportional(3.8)},
           {"overshoot", caution, integrator(3), integrator(3), proportional(2.5)},
           {"offset", caution, lag(), lag(), proportional(4)},
           {"gain", unusable, lag(), inert, "horizon = 10"},
           {"gain", unusable, squared, squared, "controller = 'mpc-linear'\nhorizon = 10"},
           {"reachable", caution, lag(), lag(), "limits = { u = { max = 0.8 } }"},
           {"on-limit", caution, lag(), lag(), "limits = { u = { max = 0.8 } }"},
           {"speed", caution, lag(), lag(), "controller = 'pi'\ngain = 0.01\nintegral_time = 3"},
           {"slow", caution, lag(), lag(), "controller = 'pi'\ngain = 0.1\nintegral_time = 12"},
           {"cycles", unusable, strong, lag(4), ""},
           {"diverges", unusable, reversed, wide, "controller = 'pi'\ngain = 0.3\nintegral_time = 10"},
           {"limit", caution, lag(), lag(), "controller = 'pi'\nlimits = { y = { max = 0.5 } }"},
           {"limit", caution, integrator(3), integrator(3), proportional(2.5) + "\nlimits = { y = { max = 1.02 } }"},
           {"status", caution, lag(), lag(), "missing = { y = 'k > 150' }"}}) {
    CAPTURE(check, keys);
    const LoopResult loop = run_on(plant, model, step, keys);
    CHECK_THAT(warnings_by_check(loop), Catch::VectorContains(check));
    CHECK(loop.control().verdict >= verdict);
    CHECK_FALSE(loop.control().warnings.empty());
  }
  for (const char* keys : {"", "controller = 'pi'", "noise = 0.02", "loads = { u = 'if(k < 150, 0, 0.5)' }"}) {
    CAPTURE(keys);
    CHECK(join(run_on(lag(4), lag(4), step, keys).control().warnings).empty());
  }
}

TEST_CASE("changes that never rest excuse errors of their own size, and no more", "[review]") {
  TextbookPlant strong = lag(4);
  strong.gain = 4;
  for (const char* keys : {"loads = { u = '0.001*normal' }", "loads = { u = { value = '0.001*normal', hold = 30 } }",
                           "loads = { y = '0.01*sin(k/7)' }", "setpoints = { y = 'k/300' }"}) {
    CAPTURE(keys);
    CHECK_THAT(warnings_by_check(run_on(strong, lag(4), step, keys)), Catch::VectorContains<std::string>("cycles"));
    CHECK(join(run_on(lag(4), lag(4), step, keys).control().warnings).empty());
  }
  for (const char* keys : {"loads = { u = 'normal' }", "loads = { u = '2*sin(k/5)' }", "setpoints = { y = 'sin(k/5)' }",
                           "setpoints = { y = { value = 'uniform', hold = 12 } }"}) {
    CAPTURE(keys);
    CHECK(join(run_on(lag(4), lag(4), step, keys).control().warnings).empty());
  }
}

TEST_CASE("a loop may lag behind a ramp, but has to follow it", "[review]") {
  const std::string ramp = "samples = 300\nsetpoints = { y = 'k/100' }\ncontroller = 'pi'\nintegral_time = 10";
  CHECK(run_on(lag(), lag(), ramp, "gain = 1").control().findings.empty());
  CHECK(verdict_of(run_on(lag(), lag(), ramp, "gain = 0.001").control().findings) == Verdict::unusable);
}

TEST_CASE("outputs that the inputs cannot move apart are found before the run", "[review]") {
  const auto plant = plant_from(R"toml(
    sample_time = 1
    outputs = ["y1", "y2"]
    inputs = { u1 = { nominal = 0, min = -5, max = 5 }, u2 = { nominal = 0, min = -5, max = 5 } }
    states = { y1 = { next = "0.8*y1 + 0.2*(u1 + u2)" }, y2 = { next = "0.8*y2 + 0.2*(u1 + 1.001*u2)" } }
  )toml");
  const LoopResult loop = run(plant, "samples = 20\nsetpoints = { y1 = 1, y2 = 1 }\nhorizon = 10");
  // The singular values are about 2 and 0.0005.
  CHECK(*loop.control().review.condition_number == Approx(4000).epsilon(0.01));
  CHECK_THAT(warnings_by_check(loop), Catch::VectorContains<std::string>("conditioning"));
}

}  // namespace
}  // namespace pf::test
