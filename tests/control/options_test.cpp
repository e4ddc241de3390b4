#include "control/loop_keys.hpp"
#include "core/json.hpp"
#include "tests/control/loops.hpp"

namespace pf::test {
namespace {

using Catch::Contains;

const std::string tracking = "samples = 5\nsetpoints = { y1 = 1, y2 = 0 }\n";

std::string spelled_keys(const Value& table) {
  Names keys;
  for (const auto& entry : table.entries()) keys.push_back(entry.key);
  return join(keys, " ");
}

TEST_CASE("a wrong value matters only to a loop that uses its key") {
  const auto [wrong, ignoring, using_it] = GENERATE(table<std::string, std::string, std::string>({
      {"horizon = 0", "controller = 'pi'", "controller = 'dmc'"},
      {"horizon = 0", "controller = 'pi'", "controller = 'pi'\nlayer = 'governor'\nprofit = 'y1'\nsetpoints = {}"},
      {"estimator = 'none'", "controller = 'dmc'", ""},
      {"measurement_noise = 0", "estimator = 'open-loop'", ""},
      {"tuning = 'by hand'", "controller = 'pi'\ngain = 1\nintegral_time = 5", "controller = 'pi'"},
      {"derivative_time = -1", "controller = 'pi'", "controller = 'pid'"},
      {"linearize_every = -1", "controller = 'mpc-no'", ""},
      {"vertices = [true]", "", "controller = 'mpc-ms'"},
      {"lsso_every = 0\nprofit = 'y1'", "layer = 'assto'\nsetpoints = {}", "layer = 'lsso'\nsetpoints = {}"},
  }));
  INFO(wrong);
  CHECK(run(two_tanks(), tracking + wrong, ignoring).log.rows() == 5);
  CHECK_THROWS_WITH(run(two_tanks(), tracking + wrong, using_it), Contains("study.toml:3"));
}

TEST_CASE("a loop knows its tuning keys and the models that it needs") {
  const auto tuning = [](const std::string& more) { return options_of(tracking, more).controller->tuning_keys; };
  CHECK(tuning("gain = 2").empty());
  CHECK(tuning("horizon = 20\nbias_noise = 1") == Names{"horizon", "bias_noise"});
  CHECK(tuning("controller = 'pi'\ngain = 2\nhorizon = 20") == Names{"gain"});

  const auto models = [](const std::string& table) {
    Names names;
    for (const auto& reference : model_references(options_of(table))) names.push_back(*reference);
    return names;
  };
  const std::string named = "model = 'a'\nvertices = ['b', { bend = 0 }]\n";
  CHECK(models(named + "steady_model = 'c'") == Names{"a"});
  CHECK(models(named + "steady_model = 'c'\ncontroller = 'mpc-ms'\nlayer = 'lsso'") == Names{"a", "b", "c"});
  CHECK(models(named + "method = 'isope'\nevery = 1\ncontrolled = 'y'\ncontroller_model = 'd'") == Names{"a", "d"});
}

TEST_CASE("the help has every key that a loop takes") {
  Flags shown;
  for (const auto& group : loop_key_groups()) shown = concatenate({shown, group.flags});
  for (const auto& flag : concatenate({control_loop_flags(), rto_loop_flags(true)})) {
    INFO(flag.key);
    CHECK(std::ranges::count(shown, flag.key, &Flag::key) == 1);
    CHECK_FALSE(flag.help.empty());
  }
}

TEST_CASE("summaries have the released keys, and a result passes through JSON unchanged") {
  const auto [settings, keys] = GENERATE(table<std::string, std::string>({
      {tracking + "controller = 'pi'\nintegral_time = inf\nmissing = { y1 = 'k < 1' }\nprofit = 'y1'",
       "controller model samples repeats completed iae total_iae ise overshoot_percent final_error input_movement "
       "demand violations violations_by_name profit step_us statuses design verdict review findings warnings "
       "scenario time_unit signals"},
      {"method = 'model-optimum'\nprofit = 'y1'\niterations = 1\ntrials = 1\ngenerations = 1\nlimits.y1.min = 99",
       "method model optimizer iterations inputs changes profit optimum changes_to_optimum evaluations iae violations "
       "step_us statuses warnings optimizers"},
  }));
  const LoopResult result = run(two_tanks(), settings);
  CHECK(spelled_keys(summary_value(result)) == keys);
  CHECK(summary_value(result)["violations"].kind() == Value::Kind::integer);

  const std::string json = to_json(to_value(result));
  const LoopResult copy = from_value(Tag<LoopResult>{}, parse_json(json, "result"));
  CHECK(to_json(to_value(copy)) == json);
  CHECK(to_json(exact_all(summary_value(copy))) == to_json(exact_all(summary_value(result))));
  CHECK(column(copy, "u1") == column(result, "u1"));
  CHECK(copy.log.columns.back().labels == result.log.columns.back().labels);
  CHECK(copy.rto_details.surface.has_value() == result.is_rto());
}

TEST_CASE("a loop ends when its run is cancelled") {
  const LoopContext context = context_of(two_tanks());
  context.run.cancel();
  CHECK_THROWS_AS(run_loop("loop", options_of(tracking), context), Cancelled);
  CHECK_THROWS_AS(run_loop("loop", options_of("method = 'model-optimum'\nprofit = 'y1'"), context), Cancelled);
}

}  // namespace
}  // namespace pf::test
