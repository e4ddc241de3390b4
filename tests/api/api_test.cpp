#include <catch2/catch.hpp>
#include <cmath>
#include <plantfit/plantfit.hpp>

#include "tests/api/first_order.hpp"
#include "tests/support/scratch.hpp"

using Catch::Contains;

namespace plantfit {

TEST_CASE("the library trains the model that the program trains") {
  const pf::test::Scratch scratch;
  const Data data = generate(Model::load("van-de-vusse"), {{"samples", "300"}, {"seed", "4"}});
  data.write(scratch / "data.h5");
  const Settings settings{{"inputs", "F"},   {"outputs", "CB"},  {"family", "narx"},
                          {"hidden", "2,3"}, {"bypass", "true"}, {"iterations", "10"}};
  train({data}, settings, {Data::read(scratch / "data.h5")}).save(scratch / "library.json");
  REQUIRE(scratch
              .run("plantfit train data.h5 --validation data.h5 --inputs F --outputs CB --family narx --hidden 2,3 "
                   "--bypass --iterations 10 -o program.json")
              .status == 0);
  CHECK(pf::read_file(scratch / "library.json") == pf::read_file(scratch / "program.json"));
}

TEST_CASE("data keep their experiments, and the way that they were to be resampled") {
  const pf::test::Scratch scratch;
  const Settings linear{
      {"inputs", "u"}, {"outputs", "y"}, {"family", "linear"}, {"output_lags", "1"}, {"input_lags", "1"}};
  first_order().write(scratch / "data.h5");
  const Data slower = Data::read(scratch / "data.h5", {{"resample", "4s"}});
  const Model model = train({slower}, linear);
  CHECK(model.sample_time() == 4);
  CHECK(model.simulate(slower).at("y").size() == 100);
  CHECK_THROWS_WITH(train({slower, Data::read(scratch / "data.h5", {{"resample", "6s"}})}, linear),
                    Contains("other data were read with"));

  // Joined into one experiment, the two stretches would have a jump that no such model fits.
  const Columns two = Data::read(scratch / "data.h5", {{"rows", "1:50,101:200"}}).columns();
  CHECK(two.at("experiment")[49] == 1);
  CHECK(two.at("experiment")[50] == 2);
  CHECK(Job().train({Data(two, 2)}, linear).train_sse() < 1e-12);
}

TEST_CASE("a model simulates whole records and single samples") {
  const Model model = first_order_model();
  CHECK(model.family() == "linear");
  CHECK(model.inputs() == std::vector<std::string>{"u"});
  CHECK(model.sample_time() == 2);
  CHECK_THAT(model.simulate(first_order(), 1).at("y"), Catch::Approx(first_order().columns().at("y")).margin(1e-7));
  const Model found = identify({first_order()}, {{"inputs", "u"}, {"outputs", "y"}, {"effort", "quick"}});
  CHECK(found.simulate(first_order(), 20).at("y").back() ==
        Approx(first_order().columns().at("y").back()).margin(1e-4));

  Simulator simulator(model);
  const double before = simulator.outputs().at("y");
  simulator.set_inputs({{"u", 1}});
  simulator.step();
  CHECK(simulator.outputs().at("y") == Approx(0.8 * before + 0.4));
}

TEST_CASE("a controller follows its set points within its limits, through a lost measurement") {
  const Model model = first_order_model();
  Controller controller(
      model, {{"controller", "mpc-linear"}, {"setpoints", "y=1"}, {"limits.u.max", "0.6"}, {"limits.u.min", "-1"}});
  Simulator plant(model);
  const auto settle = [&] {
    for (int k = 0; k < 100; ++k) {
      plant.set_inputs(controller.step(plant.outputs()));
      plant.step();
    }
    return plant.outputs().at("y");
  };
  CHECK(settle() == Approx(1).margin(1e-6));
  CHECK(controller.status() == "ok");
  CHECK(controller.step({}).at("u") == Approx(0.5).margin(1e-5));
  CHECK(controller.status() == "missing-measurement");
  controller.set_setpoints({{"y", 5}});
  CHECK(settle() == Approx(2 * 0.6).margin(1e-6));
  CHECK_THROWS_AS(controller.step({{"Y", 1}}), InputError);
  CHECK_THROWS_AS(controller.set_setpoints({{"u", 1}}), InputError);
}

TEST_CASE("a switch can be turned off, and a setting that would do nothing is refused") {
  const auto move = [](const char* feedforward) {
    Controller controller(Model::load("van-de-vusse"), {{"setpoints.CB", "1.117"}, {"feedforward", feedforward}});
    return controller.step({{"CB", 1.117}, {"CAf", 11}}).at("F");
  };
  CHECK(move("true") != move("false"));
  CHECK_THROWS_WITH(train({first_order()}, {{"inputs", "u"}, {"outputs", "y"}, {"family", "linear"}, {"rows", "1:50"}}),
                    Contains("unknown key 'rows'"));
}

TEST_CASE("failures come out as the public exceptions, with their causes") {
  CHECK_THROWS_AS(Model::load("no such plant"), InputError);
  CHECK_THROWS_AS(train({}, {}), InputError);
  CHECK_THROWS_WITH(train({first_order()}, {{"hiden", "4"}}), Contains("did you mean 'hidden'"));
  CHECK_THROWS_WITH(Data(Columns{{"a", {1, 2}}, {"b", {1}}}), Contains("'b' has 1 rows"));
  Simulator simulator(Model::load("van-de-vusse"));
  CHECK_THROWS_AS(simulator.set_inputs({{"F", NAN}}), InputError);
  simulator.set_inputs({{"F", 1e308}});
  CHECK_THROWS_AS(simulator.step(), ComputeError);
}

}  // namespace plantfit
