#include <catch2/catch.hpp>

#include "tests/support/browser.hpp"

using namespace pf;
using Catch::Contains;
using Catch::StartsWith;

namespace {

/// A gain of 2 and a time constant of 4 minutes, in log.csv.
void write_log(const test::Scratch& folder) {
  folder.write("tank.toml", R"toml(sample_time = 0.5
time_unit = "min"
inputs.valve = { nominal = 50, min = 40, max = 60 }
states.level = { initial = 100, rate = "(2 * valve - level) / 4" })toml");
  REQUIRE(folder.run("plantfit generate tank.toml --signal steps --samples 300 --noise level=0.1 -o log.csv").status ==
          0);
}

const std::string train = "plantfit train log.csv --inputs valve --outputs level --family process -o m.json ";

}  // namespace

TEST_CASE("a fit opens with its verdict, and evaluate repeats its responses") {
  const test::Scratch folder;
  write_log(folder);
  CHECK_THAT(folder.run(train).out, StartsWith("Verdict: good.") && Contains("Transfer functions"));
  const Value fit = folder.run(train + "--json").json();
  CHECK(fit["verdict"].text() == "good");
  const Value response = fit["responses"].list().at(0);
  CHECK(response["gain"].number() == Approx(2).epsilon(0.01));
  CHECK(response["time_to_63"].number() == Approx(4).epsilon(0.03));
  const Value again = folder.run("plantfit evaluate m.json log.csv@100: --warmup 20 --json").json();
  CHECK(again["responses"].list().at(0)["gain_low"].number() == response["gain_low"].number());
}

TEST_CASE("the next test is a file that simulate reads, and replaces no other") {
  const test::Scratch folder;
  write_log(folder);
  REQUIRE(folder.run(train + "--next-test next.csv --test-limits valve=45..55 --test-duration 60").status == 0);
  const Value written = folder.run("plantfit inspect next.csv --json").json();
  CHECK(written["rows"].number() <= 120);
  CHECK(written["columns"].list().at(1)["min"].number() == 45);
  CHECK(written["columns"].list().at(1)["max"].number() == 55);
  const Value simulated = folder.run("plantfit simulate m.json next.csv --bands -o out.csv --json").json();
  CHECK(simulated["columns"].names() == Names{"time", "level", "level_low", "level_high"});

  const std::string evaluate = "plantfit evaluate m.json log.csv ";
  CHECK(folder.run(evaluate + "--next-test log.csv").status == 2);
  CHECK(folder.run(train + "--next-test m.json").status == 2);
  CHECK_THAT(folder.run(evaluate + "--next-test n.csv --test-limits level=0..1").err,
             Contains("no steps of valve") && Contains("outside its limits of 0 to 1"));
  const std::string hour = train + "--next-test hour.csv --test-limits valve=45..55 --test-duration 1h";
  CHECK_THAT(folder.run(hour).err, Contains("time has no unit"));
  REQUIRE(folder.run(hour + " --time-unit min").status == 0);
  CHECK(folder.run("plantfit inspect hour.csv --json").json()["rows"].number() == written["rows"].number());
  CHECK_THAT(folder.run(evaluate + "--next-test n.csv --test-limits valv=0..1").err, Contains("did you mean 'valve'"));
  CHECK_THAT(folder.run(evaluate + "--test-duration 5").err, Contains("needs --next-test"));
  CHECK_THAT(folder.run("plantfit simulate tank.toml log.csv --bands -o out.csv").err, Contains("no uncertainty"));
}

TEST_CASE("a gain that is given twice has to meet both bounds") {
  const test::Scratch folder;
  write_log(folder);
  const Value fit = folder.run(train + "--gain valve=..1.5 --gain valve=positive --json").json();
  CHECK(fit["responses"].list().at(0)["gain"].number() == Approx(1.5));
  CHECK_THAT(folder.run(train + "--gain valve=negative --gain valve=positive").err, Contains("exclude each other"));
}
