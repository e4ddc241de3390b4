#include <catch2/catch.hpp>

#include "core/embedded.hpp"
#include "core/files.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "model/steady_state.hpp"
#include "tests/support/derivative_check.hpp"
#include "tests/support/locations.hpp"

using namespace pf;

namespace {

Value plant_table(const std::string& name) { return parse_toml(*find_embedded(example_files(), name + ".toml"), name); }

/// A reference file, whose every row carries its parameters, inputs and states.
class Reference {
 public:
  explicit Reference(const Path& path) {
    const Names lines = split(trim(read_file(path)), '\n');
    names_ = split(lines[0], ',');
    std::ranges::replace(names_, std::string("k"), std::string("kr"));
    for (std::size_t i = 1; i < lines.size(); ++i) rows.push_back(Value(lines[i]).numbers());
  }

  [[nodiscard]] std::vector<double> values(const std::vector<Signal>& signals, std::size_t row) const {
    std::vector<double> picked;
    for (const auto& signal : signals) picked.push_back(rows[row][Value(signal.name).choice(names_)]);
    return picked;
  }

  [[nodiscard]] ByName<double> parameters(const Value& plant, std::size_t row) const {
    ByName<double> entries;
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (plant["parameters"].has(names_[i])) entries.push_back({names_[i], rows[row][i]});
    }
    return entries;
  }

  std::vector<std::vector<double>> rows;

 private:
  Names names_;
};

double largest_gap(ConstSpan a, ConstSpan b) {
  double gap = 0;
  for (std::size_t i = 0; i < a.size(); ++i) gap = std::max(std::abs(a[i] - b[i]), gap);
  return gap;
}

}  // namespace

TEST_CASE("the built-in plants follow the reference trajectories", "[shared]") {
  const auto folder = test::shared_file("plants/reference");
  const std::pair<const char*, const char*> cases[] = {
      {"yeast", "yeast_step_Fag_0"},           {"yeast", "yeast_step_Fag_100"},
      {"yeast", "yeast_step_Tin_30"},          {"pickling", "pickling_step1"},
      {"pickling", "pickling_step2"},          {"van-de-vusse", "van_de_vusse_step1"},
      {"van-de-vusse", "van_de_vusse_step2"},  {"williams-otto", "williams_otto_step1"},
      {"williams-otto", "williams_otto_step2"}};
  for (const auto& [name, file] : cases) {
    for (const char* integrator : {"auto", "cvodes"}) {
      INFO(file << " by " << integrator);
      const Reference reference(folder / (std::string(file) + ".csv"));
      const Value table = plant_table(name).set("integrator", integrator);
      const auto plant = parse_plant(table)->with_values(reference.parameters(table, 0));
      const auto& info = plant->info();
      const auto evaluator = plant->evaluator();
      auto x = reference.values(info.states, 0);
      double gap = 0;
      for (std::size_t k = 1; k < reference.rows.size(); ++k) {
        if (!evaluator->step(std::vector(x), reference.values(info.inputs, k), x)) FAIL("at row " << k);
        gap = std::max(gap, largest_gap(x, reference.values(info.states, k)));
      }
      CHECK(gap < 1e-6);
    }
  }
}

TEST_CASE("the built-in plants settle at the reference steady states", "[shared]") {
  const auto folder = test::shared_file("plants/reference");
  const std::pair<const char*, const char*> cases[] = {{"yeast", "yeast_steady_states"},
                                                       {"pickling", "pickling_steady"},
                                                       {"van-de-vusse", "van_de_vusse_steady"},
                                                       {"williams-otto", "williams_otto_steady"}};
  for (const auto& [name, file] : cases) {
    const Reference reference(folder / (std::string(file) + ".csv"));
    const Value table = plant_table(name);
    auto base = parse_plant(table);
    if (const auto wider = with_recorded_outputs(*base)) base = wider;
    for (std::size_t k = 0; k < reference.rows.size(); ++k) {
      INFO(file << " row " << k);
      const auto plant = base->with_values(reference.parameters(table, k));
      const auto& info = plant->info();
      SteadyMap map(*plant);
      std::vector<double> y(info.outputs.size());
      REQUIRE(map.solve(reference.values(info.inputs, k), y));
      CHECK(largest_gap(map.state(), reference.values(info.states, k)) < 1e-8);
      CHECK(largest_gap(y, reference.values(info.outputs, k)) < 1e-8);
    }
  }
}

TEST_CASE("the fermenter never settles at washout") {
  const auto yeast = parse_plant(plant_table("yeast"));
  const auto evaluator = yeast->evaluator();
  for (const double cells : {0.0, 1e-6, 0.01, 5.0}) {
    INFO("from cX = " << cells);
    std::vector<double> x{cells, 0, 60, 6.6, 20, 20};
    REQUIRE(evaluator->settle(std::vector{100.0, 20.0}, x));
    CHECK(x[4] == Approx(20.3727143).margin(1e-7));
  }
}

TEST_CASE("the built-in plants have exact derivatives") {
  for (const char* name : {"yeast", "pickling", "van-de-vusse", "williams-otto"}) {
    for (const char* integrator : {"auto", "cvodes"}) {
      // Differences divide the error of the integration by their step, so it has to be small.
      test::check_derivatives(*parse_plant(plant_table(name).set("integrator", integrator).set("tolerance", 1e-12)));
    }
  }
}
