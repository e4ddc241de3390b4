// Learns a model of the yeast fermenter from step tests, then lets an MPC on that model take the fermenter to 31 °C.
// The argument, if any, is the family of the model.
#include <cmath>
#include <cstdio>
#include <plantfit/plantfit.hpp>

int main(int argc, char** argv) try {
  const auto plant = plantfit::Model::load("yeast");
  const auto data = plantfit::generate(
      plant,
      {{"signal", "steps"}, {"samples", "2000"}, {"hold", "10:60"}, {"range", "Fag=0:60"}, {"noise", "Tr=0.02"}});
  const auto fit = plantfit::Job().train(
      {data},
      {{"inputs", "Fag"}, {"disturbances", "Tin"}, {"outputs", "Tr"}, {"family", argc > 1 ? argv[1] : "recurrent"}});
  for (const auto& warning : fit.warnings()) std::printf("Warning: %s\n", warning.c_str());
  const auto model = fit.model();

  plantfit::Controller controller(model, {{"controller", "mpc-npl"},
                                          {"horizon", "20"},
                                          {"moves", "3"},
                                          {"move_weight", "0.5"},
                                          {"setpoints", "Tr=31"},
                                          {"start", "Fag=18"},
                                          {"limits.Fag.min", "0"},
                                          {"limits.Fag.max", "60"}});
  plantfit::Simulator fermenter(plant);
  for (int k = 0; k < 100; ++k) {
    const double temperature = fermenter.outputs().at("Tr");
    const auto moves = controller.step({{"Tr", temperature}, {"Tin", 25}});
    if (k % 10 == 0)
      std::printf("k = %2d  Tr = %.3f °C  Fag = %.2f l/h  %s\n", k, temperature, moves.at("Fag"),
                  controller.status().c_str());
    fermenter.set_inputs(moves);
    fermenter.step();
  }
  return std::abs(fermenter.outputs().at("Tr") - 31) < 0.05 ? 0 : 1;
} catch (const plantfit::Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
