#include <catch2/catch.hpp>

#include "core/json.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"

namespace pf::test {
namespace {

using Catch::Contains;

std::string quoted_fixture(const std::string& name) {
  return "'" + source_file("tests/fixtures/" + name).string() + "'";
}

Value json_of(const Scratch& folder, const std::string& command) {
  const Finished run = folder.run(command + " --json");
  INFO(command << "\n" << run.err);
  REQUIRE(run.status == 0);
  return run.json();
}

void identify(const Scratch& folder, const std::string& log) {
  json_of(folder, "plantfit identify " + quoted_fixture("logs/" + log) +
                      " --inputs valve --outputs level --delay 1 --effort quick -o model.json");
}

TEST_CASE("a log with a long dead time becomes a study whose controllers settle, stream and export", "[tune]") {
  const Scratch folder;
  identify(folder, "long-delay.csv");
  const Value tuned = json_of(folder, "mkdir sub && plantfit tune model.json -o sub/study.toml --report tune.html");
  CHECK(tuned["verdict"].text() == "good");
  CHECK_THAT(read_file(folder / "tune.html"), Contains("drawn from the model") && Contains("training data"));
  const Value rerun = json_of(folder, "plantfit run sub/study.toml -o out")["loops"];
  for (const std::string loop : {"mpc", "pid"}) {
    INFO(loop);
    CHECK(tuned["loops"][loop]["plants_settled"].count() >= 18);
    CHECK(rerun[loop + "-test"]["verdict"].text() == "good");
    // The study holds the very controller that was tried.
    CHECK(rerun[loop + "-test"]["total_iae"].number() == Approx(tuned["loops"][loop]["total_iae"].number()));
    const std::string line = R"(echo '{"level": 110, "valve": 50, "setpoints": {"level": 112}}' | )";
    const Value reply = folder.run(line + "plantfit control sub/study.toml --stream --loop " + loop).json();
    const Finished exported = folder.run("plantfit export sub/study.toml --format c -o c --loop " + loop +
                                         " > /dev/null && cc c/*.c -lm && "
                                         "printf 'level,valve,level_setpoint\\n110,50,112\\n' | ./a.out | tail -1");
    CHECK(reply["moves"]["valve"].number() > 50);
    CHECK(*parse_number(split(exported.out, ',')[0]) == Approx(reply["moves"]["valve"].number()));
  }
}

TEST_CASE("tune takes a plant file, with its limits and its set point", "[tune]") {
  const Scratch folder;
  const Value tuned = json_of(folder, "plantfit tune " + quoted_fixture("loops/bad-readings/plant.toml") +
                                          " --setpoints T=70 --max T=75 --max-move u=5");
  CHECK(tuned["recommended"].text() == "mpc");
  const Value& mpc = tuned["loops"]["mpc"];
  // At rest T = 20 + 0.8 u.
  CHECK(mpc["design"]["operating_point"]["inputs"]["u"].number() == Approx(62.5));
  CHECK(mpc["review"]["limits"]["T"]["max"].number() == 75);
  CHECK(mpc["violations_by_name"]["u_move"]["samples"].number() == 0);
}

TEST_CASE("tune does not vouch for a model whose inputs explain nothing, and names wrong flags", "[tune]") {
  const Scratch folder;
  identify(folder, "unrelated.csv");
  CHECK(json_of(folder, "plantfit tune model.json")["verdict"].text() == "unusable");
  for (const auto& [flags, message] : {std::pair("--outputs CC", "CB"), std::pair("--speed 0", "--speed"),
                                       std::pair("--min F=80 --max F=20", "nothing can meet")}) {
    const Finished run = folder.run(std::string("plantfit tune van-de-vusse ") + flags);
    CHECK(run.status == 2);
    CHECK_THAT(run.err, Contains(message));
  }
}

}  // namespace
}  // namespace pf::test
