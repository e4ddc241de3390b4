// A user's C++17 program that calls every function of the released header. It prints JSON.
#include <cmath>
#include <cstdio>
#include <plantfit/plantfit.hpp>
#include <type_traits>

namespace {

using namespace plantfit;

static_assert(std::is_base_of_v<std::runtime_error, Error>);
static_assert(std::is_base_of_v<Error, InputError> && std::is_base_of_v<Error, ComputeError>);
static_assert(std::is_nothrow_move_constructible_v<Simulator> && std::is_nothrow_move_assignable_v<Simulator>);
static_assert(std::is_nothrow_move_constructible_v<Controller> && std::is_nothrow_move_assignable_v<Controller>);
static_assert(std::is_same_v<Settings, std::map<std::string, std::string>>);
static_assert(std::is_same_v<Values, std::map<std::string, double>>);
static_assert(std::is_same_v<Columns, std::map<std::string, std::vector<double>>>);

void print(const char* key, double value) { std::printf("\"%s\": %.10g,\n", key, value); }
void print(const char* key, const std::string& text) { std::printf("\"%s\": \"%s\",\n", key, text.c_str()); }

template <class Work>
std::string exception_of(Work work) {
  try {
    work();
  } catch (const InputError&) {
    return "InputError";
  } catch (const ComputeError&) {
    return "ComputeError";
  }
  return "none";
}

/// The data are free of noise and the plant is linear, so any sound fit gives the plant itself.
void fit_models(const Model& plant, const Data& steps) {
  generate(plant, {{"samples", "60"}, {"hold", "2:6"}}).write("generated.h5");
  const Data data = Data::read("generated.h5");
  print("generated rows", static_cast<double>(data.columns().at("level").size()));

  const Settings settings{{"inputs", "valve"},  {"disturbances", "feed"}, {"outputs", "level"},
                          {"family", "linear"}, {"output_lags", "1"},     {"input_lags", "1"}};
  train({data}, settings, {data}).save("trained.json");
  const Model model = Model::load("trained.json");
  print("family", model.family());
  print("signals", model.inputs().at(0) + " " + model.inputs().at(1) + " " + model.outputs().at(0));
  print("sample time", model.sample_time().value());
  print("trained", train({data}, settings).simulate(steps, 1).at("level").back());

  const Data steady = generate(plant, {{"samples", "20"}, {"steady", "true"}});
  const Settings search{{"inputs", "valve,feed"}, {"outputs", "level"}, {"effort", "quick"}};
  print("identified", identify({steady}, search).outputs().at(0));
  print("identified with validation", identify({steady}, search, {steady}).outputs().at(0));
}

void step_a_loop(const Model& plant) {
  Simulator first(plant);
  Simulator simulator(std::move(first));
  simulator = Simulator(plant);
  const Settings settings{{"controller", "mpc-linear"}, {"horizon", "5"},       {"moves", "2"},
                          {"output_weight", "1"},       {"move_weight", "0.5"}, {"setpoints", "level=1.5"},
                          {"limits.valve.max", "0.9"}};
  Controller unused(plant, settings);
  Controller controller(std::move(unused));
  controller = Controller(plant, settings);

  controller.set_setpoints({{"level", 1.6}});
  const Values moves = controller.step({{"level", simulator.outputs().at("level")}, {"feed", 0.2}});
  print("move", moves.at("valve"));
  print("status", controller.status());
  simulator.set_inputs(moves);
  simulator.step();
  print("level after the move", simulator.outputs().at("level"));
  controller.step({{"level", NAN}});
  print("status without a measurement", controller.status());
}

}  // namespace

int main() {
  std::printf("{");
  set_threads(1);
  const Model plant = Model::load("lag.toml");
  const Columns columns{{"valve", {0.9, 0.2, 0.6}}, {"feed", {0.2, 0.3, 0.1}}, {"level", {1, NAN, NAN}}};
  print("simulated", plant.simulate(Data(columns)).at("level").back());
  print("read", Data::read("steps.csv", {{"rows", "2:3"}}).columns().at("valve").at(0));
  fit_models(plant, Data(columns, 0.5, "min"));
  step_a_loop(plant);

  print("an absent file", exception_of([] { Model::load("absent.json"); }));
  print("an overflow", exception_of([] {
          Simulator simulator(Model::load("van-de-vusse"));
          simulator.set_inputs({{"F", 1e308}});
          simulator.step();
        }));
  std::printf("\"has a version\": %s}\n", version().empty() ? "false" : "true");
}
