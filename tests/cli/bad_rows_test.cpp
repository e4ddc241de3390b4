#include <fmt/core.h>

#include <algorithm>
#include <catch2/catch.hpp>

#include "core/text.hpp"
#include "math/random.hpp"
#include "tests/support/scratch.hpp"

using namespace pf;
using Catch::Contains;

namespace {

constexpr double noise = 0.05;

/// A first-order plant whose valve has two positions. With `dropout`, rows 121 to 135 of the level are lost.
std::string plant_test(bool dropout) {
  Random random(1);
  std::string text = "valve,level\n";
  double level = 100;
  for (int row = 1; row <= 300; ++row) {
    const double valve = row / 23 % 2 == 0 ? 45 : 55;
    const bool lost = dropout && row > 120 && row <= 135;
    text += fmt::format("{},{:.3f}\n", valve, lost ? -9999 : level + noise * random.normal());
    level += 0.12 * (10 + 2 * valve - level);
  }
  return text;
}

std::size_t warnings_with(const Value& result, std::string_view words) {
  return static_cast<std::size_t>(std::ranges::count_if(
      result["warnings"].list(), [&](const Value& each) { return each.text().find(words) != std::string::npos; }));
}

}  // namespace

TEST_CASE("train keeps bad rows unless asked, and warns as inspect does") {
  const test::Scratch folder;
  folder.write("log.csv", plant_test(true));
  folder.write("clean.csv", plant_test(false));
  const std::string columns = " --inputs valve --outputs level --json";
  const std::string train = "plantfit train log.csv --family linear --test clean.csv -o m.json" + columns;

  const Value inspected = folder.run("plantfit inspect log.csv" + columns).json();
  const Value kept = folder.run(train).json();
  REQUIRE(inspected["warnings"].list().size() == 2);
  for (const Value& warning : inspected["warnings"].list()) CHECK(warnings_with(kept, warning.text()) == 1);
  CHECK(warnings_with(kept, "--bad-rows drop") == 1);
  CHECK_FALSE(kept["bad_rows"].list().at(0)["dropped"].flag());

  const Value dropped = folder.run(train + " --bad-rows drop --validation log.csv").json();
  CHECK(dropped["test"]["outputs"]["level"]["rmse"].number() < 1.5 * noise);
  REQUIRE(dropped["bad_rows"].list().size() == 2);
  const Value rows = dropped["bad_rows"].list()[0]["rows"].list().at(0);
  CHECK(rows.list().at(0).number() == 121);
  CHECK(rows.list().at(1).number() == 135);
}

TEST_CASE("identify leaves out bad rows, those of the test data too") {
  const test::Scratch folder;
  folder.write("log.csv", plant_test(true));
  const Value result =
      folder
          .run(
              "plantfit identify log.csv --inputs valve --outputs level --effort quick --test log.csv -o m.json --json")
          .json();
  CHECK(warnings_with(result, "rows 121 to 135") == 2);
  CHECK(warnings_with(result, "only two values") == 1);
  CHECK_THAT(result["train_command"].text(), Contains("--bad-rows drop"));
  CHECK(result["test"]["outputs"]["level"]["rmse"].number() < 1.5 * noise);
  folder.write("clean.csv", plant_test(false));
  CHECK(
      folder.run("plantfit evaluate m.json clean.csv --warmup 20 --json").json()["outputs"]["level"]["rmse"].number() <
      1.5 * noise);
}

TEST_CASE("a study's model can leave out bad rows") {
  const test::Scratch folder;
  folder.write("log.csv", plant_test(true));
  folder.write("study.toml", R"(
data.train.file = "log.csv"
[models.level]
train = "train"
inputs = ["valve"]
outputs = ["level"]
family = "linear"
bad_rows = "drop"
)");
  const auto run = folder.run("plantfit run study.toml -o out");
  CHECK_THAT(run.out + run.err, Contains("rows 121 to 135. Such values were left out"));
}
