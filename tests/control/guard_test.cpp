#include <fmt/core.h>

#include <functional>

#include "control/stream.hpp"
#include "core/json.hpp"
#include "tests/control/loops.hpp"

namespace pf::test {
namespace {

/// Two lags in a row, which rest at T = 60.
ModelPtr heater() {
  return plant_from(R"toml(
    sample_time = 5
    outputs = ["T"]
    inputs.u = { nominal = 50, min = 0, max = 100 }
    disturbances.d = { nominal = 0, min = -10, max = 10 }
    states.x = { initial = 60, rate = "(20 + 0.8*u + d - x)/60" }
    states.T = { initial = 60, rate = "(x - T)/15" }
  )toml");
}

const std::string task = "setpoints = { T = 60 }\nlimits = { u = { max_move = 5 }, T = { max = 75 } }";

auto any_controller() {
  return Catch::Generators::values<std::string>(
      {"", "measurement_noise = 0.1", "controller = 'pi'", "controller = 'dmc'"});
}

/// The heater under a stream, with a little noise.
struct Rig {
  /// It may change the line of a sample before the controller sees it.
  using Fault = std::function<void(int k, Value& line)>;

  Rig(const std::string& keys, int samples, const Fault& fault, double later_disturbance = 0) {
    const auto plant = heater();
    const auto evaluator = plant->evaluator();
    ControlStream stream(options_of(task, keys), context_of(plant));
    std::vector<double> x = plant->initial_state(), next = x;
    Random random(1);
    for (int k = 0; k < samples; ++k) {
      const double disturbance = k < samples / 2 ? 0 : later_disturbance;
      Value line = Value::table({{"T", x[1] + 0.02 * random.normal()}, {"d", disturbance}});
      fault(k, line);
      const Value reply = parse_json(stream.answer(to_json(line, JsonLayout::one_line)), "reply");
      temperatures.push_back(x[1]);
      moves.push_back(reply["moves"]["u"].number());
      statuses.push_back(reply["status"].text());
      REQUIRE(evaluator->step(x, std::vector{moves.back(), disturbance}, next));
      x.swap(next);
    }
  }

  [[nodiscard]] double worst_error() const { return largest_gap(temperatures, std::vector(moves.size(), 60.0)); }
  [[nodiscard]] auto count(const std::string& status) const { return std::ranges::count(statuses, status); }

  std::vector<double> temperatures, moves;
  Names statuses;
};

TEST_CASE("a wild reading is rejected, with no key to say what is wild", "[guard]") {
  const std::string keys = GENERATE(any_controller());
  for (const auto& [name, value, at, length] :
       {std::tuple("T", -3.4e38, 50, 1), std::tuple("T", -9999.0, 50, 1), std::tuple("T", 0.0, 50, 2),
        std::tuple("T", 32767.0, 50, 9), std::tuple("T", 0.0, 50, 9), std::tuple("u", -9999.0, 50, 1),
        std::tuple("T", -9999.0, 0, 1), std::tuple("d", -9999.0, 50, 1)}) {
    CAPTURE(keys, name, value, at, length);
    const Rig rig(keys, 150, [&](int k, Value& line) {
      if (k >= at && k < at + length) line.set(name, value);
    });
    CHECK(rig.worst_error() < 0.5);
    const bool is_used = name != std::string("d") || keys != "controller = 'pi'";
    CHECK(rig.count("rejected-measurement") == (is_used ? length : 0));
    CHECK(rig.statuses.back() == "ok");
  }
}

TEST_CASE("an upset that persists is accepted at its third reading, and corrected", "[guard]") {
  const std::string keys = GENERATE(any_controller());
  CAPTURE(keys);
  const Rig rig(keys, 300, [](int k, Value& line) { line.set("T", line["T"].number() + (k >= 50 ? 14 : 0)); });
  CHECK(rig.count("rejected-measurement") == 2);
  CHECK(rig.statuses[52] == "ok");
  CHECK(rig.temperatures.back() == Approx(46).margin(0.1));
}

TEST_CASE("a reading outside its valid range is never accepted, and a long loss ends in a hold", "[guard]") {
  const Rig rig("measurements.T = { min = 55, max = 90 }\nshed_after = 50", 200, [](int k, Value& line) {
    if (k >= 50 && k < 100) line.set("T", 54 - 0.01 * k);
    if (k == 70) line.set("setpoints", Value::table({{"T", 65}}));
  });
  CHECK(rig.count("rejected-measurement") == 10);
  CHECK(rig.count("safe-hold") == 40);
  CHECK(rig.moves[99] == Approx(rig.moves[65]).margin(0.5));
  CHECK(rig.temperatures[99] < 65);
  CHECK(rig.temperatures.back() == Approx(65).margin(0.1));
}

TEST_CASE("a frozen sensor is noticed, and the moves that answered it are taken back", "[guard]") {
  const std::string keys = GENERATE(any_controller());
  CAPTURE(keys);
  const bool noisy = GENERATE(true, false);
  const Rig rig(keys, 500, [&](int k, Value& line) {
    if (k < 50 && !noisy) line.set("T", 60);
    if (k >= 50 && k < 300) line.set("T", 59.5);
  });
  CHECK(rig.statuses[299] == "frozen-measurement");
  CHECK(rig.worst_error() < (noisy ? 5 : 8));
  CHECK(rig.temperatures[299] == Approx(60).margin(0.5));
  CHECK(rig.statuses.back() == "ok");
  CHECK(rig.temperatures.back() == Approx(60).margin(0.1));
}

TEST_CASE("a fault code that changes is no upset, and the inputs then go to their safe values", "[guard]") {
  const std::string keys = GENERATE(any_controller());
  CAPTURE(keys);
  const Rig rig(keys + "\nsafe_inputs = { u = 10 }", 200, [](int k, Value& line) {
    if (k >= 50) line.set("T", -9999 + k % 2);
  });
  CHECK(rig.count("ok") == 50);
  CHECK(rig.statuses.back() == "safe-hold");
  CHECK(rig.moves.back() == 10);
}

TEST_CASE("a transmitter at the end of its valid range is not frozen", "[guard]") {
  const Rig rig("measurements.T = { min = 75, max = 150 }\nsetpoints.T = 80\nlimits = {}", 200,
                [](int /*k*/, Value& line) { line.set("T", std::max(line["T"].number(), 75.0)); });
  CHECK(rig.count("ok") == 200);
  CHECK(rig.temperatures.back() == Approx(80).margin(0.1));
}

TEST_CASE("a level whose reading freezes or is lost amid a move is held at its balance", "[guard]") {
  const auto tank = plant_from(R"toml(
    sample_time = 1
    outputs = ["h"]
    inputs.u = { nominal = 50, min = 0, max = 100 }
    states = { flow = { initial = 50, next = "0.7*flow + 0.3*u" }, h = { initial = 60, next = "h + 0.01*(flow - 50)" } }
  )toml");
  const std::string keys = GENERATE("", "controller = 'pi'");
  const bool freezes = GENERATE(true, false);
  CAPTURE(keys, freezes);
  ControlStream stream(options_of("setpoints = { h = 'if(k < 50, 60, 70)' }", keys), context_of(tank));
  double flow = 50, level = 60, reading = level;
  Value reply;
  for (int k = 0; k < 400; ++k) {
    reading = k < 58 ? level : freezes ? reading : missing;
    reply = parse_json(stream.answer(to_json(Value::table({{"h", reading}}), JsonLayout::one_line)), "reply");
    level += 0.01 * (flow - 50);
    flow = 0.7 * flow + 0.3 * reply["moves"]["u"].number();
  }
  CHECK(reply["faults"]["h"].text() == (freezes ? "frozen-measurement" : "safe-hold"));
  CHECK(reply["moves"]["u"].number() == Approx(50).margin(2));
  CHECK(level == Approx(68).margin(8));
}

TEST_CASE("a given freeze time and largest change replace the rules", "[guard]") {
  const Rig rig("measurements.T = { freeze_time = 25, max_change = 0.5 }", 100, [](int k, Value& line) {
    if (k == 20) line.set("T", 61);
    if (k >= 50) line.set("T", 60);
  });
  CHECK(rig.statuses[20] == "rejected-measurement");
  CHECK(rig.statuses[54] == "ok");
  CHECK(rig.statuses[55] == "frozen-measurement");
}

TEST_CASE("a coarse sensor is not taken for a frozen one", "[guard]") {
  const std::string keys = GENERATE(any_controller());
  CAPTURE(keys);
  const auto coarse = [](int k, Value& line) {
    line.set("T", std::round(line["T"].number() * 2) / 2);
    if (k == 100) line.set("setpoints", Value::table({{"T", 68}}));
  };
  // Feedforward moves the input and leaves the reading as it is.
  CHECK(Rig(keys, 400, coarse, 6).count("ok") == 400);
}

TEST_CASE("an operator changes limits, and takes one input or all", "[guard]") {
  const std::string keys = GENERATE("", "controller = 'pi'");
  CAPTURE(keys);
  ControlStream stream(options_of("setpoints = { y1 = 1, y2 = 1 }", keys), context_of(two_tanks()));
  const auto send = [&](const std::string& more) {
    return parse_json(stream.answer(R"({"y1": 0, "y2": 0, "d": 0, )" + more + "}"), "reply");
  };
  Value reply = send(R"("limits": {"u1": {"max": 0.25}, "u2": {"max_move": 0.125}})");
  CHECK(reply["moves"]["u1"].number() == Approx(0.25));
  CHECK(reply["moves"]["u2"].number() == Approx(0.125));
  // The operator's value comes back as it is, even beyond the limit.
  reply = send(R"("manual": ["u1"], "u1": 3)");
  CHECK(reply["moves"]["u1"].number() == 3);
  CHECK(reply["moves"]["u2"].number() == Approx(0.25));
  CHECK(reply["manual"].names() == Names{"u1"});
  reply = send(R"("manual": true, "u1": -1, "u2": 7)");
  CHECK(reply["status"].text() == "manual");
  CHECK(reply["moves"]["u2"].number() == 7);
  CHECK_THAT(send(R"("limits": {"u1": {"min": 1}})")["error"].text(), Catch::Contains("nothing can meet"));
  CHECK_THAT(send(R"("limits": {"y1": {"max": 1}})")["error"].text(), Catch::Contains("keeps no limits on y1"));
}

}  // namespace
}  // namespace pf::test
