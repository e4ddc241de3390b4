#include <fmt/core.h>

#include <catch2/catch.hpp>
#include <cmath>
#include <sstream>

#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"

using namespace pf;

namespace {

const std::string rising = "b1*(1 - exp(-b2*x))";
const std::string chwirut = "exp(-b1*x)/(b2 + b3*x)";
const std::string gauss = "b1*exp(-b2*x) + b3*exp(-(x - b4)^2/b5^2) + b6*exp(-(x - b7)^2/b8^2)";
const std::string lanczos = "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)";
const std::string cubics = "(b1 + b2*x + b3*x^2 + b4*x^3)/(1 + b5*x + b6*x^2 + b7*x^3)";

const std::pair<std::string, std::string> problems[] = {
    {"Bennett5", "b1*(b2 + x)^(-1/b3)"},
    {"BoxBOD", rising},
    {"Chwirut1", chwirut},
    {"Chwirut2", chwirut},
    {"DanWood", "b1*x^b2"},
    {"ENSO",
     "b1 + b2*cos(2*pi*x/12) + b3*sin(2*pi*x/12) + b5*cos(2*pi*x/b4) + b6*sin(2*pi*x/b4) + b8*cos(2*pi*x/b7) + "
     "b9*sin(2*pi*x/b7)"},
    {"Eckerle4", "b1/b2*exp(-0.5*((x - b3)/b2)^2)"},
    {"Gauss1", gauss},
    {"Gauss2", gauss},
    {"Gauss3", gauss},
    {"Hahn1", cubics},
    {"Kirby2", "(b1 + b2*x + b3*x^2)/(1 + b4*x + b5*x^2)"},
    {"Lanczos1", lanczos},
    {"Lanczos2", lanczos},
    {"Lanczos3", lanczos},
    {"MGH09", "b1*(x^2 + x*b2)/(x^2 + x*b3 + b4)"},
    {"MGH10", "b1*exp(b2/(x + b3))"},
    {"MGH17", "b1 + b2*exp(-x*b4) + b3*exp(-x*b5)"},
    {"Misra1a", rising},
    {"Misra1b", "b1*(1 - (1 + b2*x/2)^-2)"},
    {"Misra1c", "b1*(1 - (1 + 2*b2*x)^-0.5)"},
    {"Misra1d", "b1*b2*x/(1 + b2*x)"},
    {"Nelson", "b1 - b2*x*exp(-b3*x2)"},
    {"Rat42", "b1/(1 + exp(b2 - b3*x))"},
    {"Rat43", "b1/(1 + exp(b2 - b3*x))^(1/b4)"},
    {"Roszman1", "b1 - b2*x - atan(b3/(x - b4))/pi"},
    {"Thurber", cubics}};

struct Certified {
  double starts[2];
  double value;
  double deviation;
};

/// The file's table of parameters, and its data as CSV.
std::pair<std::vector<Certified>, std::string> read_problem(const Path& path, bool nelson) {
  std::vector<Certified> parameters;
  std::string csv = nelson ? "y,x,x2\n" : "y,x\n";
  std::istringstream lines(read_file(path));
  bool in_data = false;
  for (std::string line; std::getline(lines, line);) {
    std::istringstream words(line);
    std::string first, second;
    Certified row{};
    if (in_data) {
      double y = 0, x = 0, x2 = 0;
      if (!(words >> y >> x)) continue;
      csv += nelson && words >> x2 ? fmt::format("{},{},{}\n", std::log(y), x, x2) : fmt::format("{},{}\n", y, x);
    } else if (words >> first >> second >> row.starts[0] >> row.starts[1] >> row.value >> row.deviation &&
               second == "=") {
      parameters.push_back(row);
    }
    in_data = in_data || (first == "Data:" && second == "y");
  }
  return {parameters, csv};
}

/// The certified values have 11.
double correct_digits(double found, double certified) {
  return std::clamp(-std::log10(std::abs(found / certified - 1)), 0.0, 11.0);
}

}  // namespace

TEST_CASE("the NIST regression problems get their certified values", "[nist][shared]") {
  const auto folder = test::shared_file("data/nist");
  const test::Scratch scratch;
  int solved = 0;
  double digit_sum = 0, fewest_of_deviations = 11;
  for (const auto& [name, formula] : problems) {
    const auto [parameters, csv] = read_problem(folder / (name + ".dat"), name == "Nelson");
    scratch.write("data.csv", csv);
    for (const int start : {0, 1}) {
      std::string plant = fmt::format("outputs = ['y']\nlet.y = '{}'\ninputs.x = {{}}\n{}", formula,
                                      name == "Nelson" ? "inputs.x2 = {}\n" : "");
      for (std::size_t i = 0; i < parameters.size(); ++i) {
        plant += fmt::format("parameters.b{} = {{ value = {}, fit = true }}\n", i + 1, parameters[i].starts[start]);
      }
      scratch.write("plant.toml", plant);
      const auto run = scratch.run("plantfit train data.csv --equations plant.toml --validation-fraction 0 --json");
      INFO(name << " from start " << start + 1 << ": " << run.err);
      REQUIRE(run.status == 0);
      const Value fitted = run.json()["fitted"];
      double digits = 11, of_deviations = 11;
      for (std::size_t i = 0; i < parameters.size(); ++i) {
        const Value& estimate = fitted[fmt::format("b{}", i + 1)];
        digits = std::min(digits, correct_digits(estimate["value"].number(), parameters[i].value));
        of_deviations =
            std::min(of_deviations, correct_digits(estimate.get("std", 0).number(), parameters[i].deviation));
      }
      CHECK(digits >= 4);
      // The errors of Lanczos1 are those of rounding, and so are its deviations.
      CHECK(of_deviations >= (name == "Lanczos1" ? 2 : 5));
      if (name != "Lanczos1") fewest_of_deviations = std::min(fewest_of_deviations, of_deviations);
      solved += digits >= 4 ? 1 : 0;
      digit_sum += digits;
    }
  }
  fmt::print("NIST: {} of 54 solved, {:.2f} digits on average; deviations to {:.1f} digits or more\n", solved,
             digit_sum / 54, fewest_of_deviations);
  CHECK(digit_sum / 54 >= 9);
}
