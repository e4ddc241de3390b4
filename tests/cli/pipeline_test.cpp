#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "core/json.hpp"
#include "data/record_file.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"

namespace pf {
namespace {

using Catch::Contains;

/// A folder with the fixtures tank.toml and study.toml, and a log of the tank.
struct Bench : test::Scratch {
  Bench() {
    for (const std::string name : {"tank.toml", "study.toml"})
      write(name, read_file(test::source_file("tests/fixtures/study-v1/" + name)));
    REQUIRE(run("plantfit generate tank.toml -o log.csv --samples 1500 --hold 5:30 --noise 0.01").status == 0);
  }

  [[nodiscard]] std::string text(const std::string& name) const { return read_file(*this / name); }
  [[nodiscard]] std::vector<double> column(const std::string& file, const std::string& name) const {
    for (auto& candidate : read_record(*this / file).columns) {
      if (candidate.name == name) return candidate.values;
    }
    throw InputError("{} has no column {}", file, name);
  }
  void edit(const std::string& name, const std::string& from, const std::string& to) const {
    std::string contents = text(name);
    write(name, contents.replace(contents.find(from), from.size(), to));
  }
};

const std::string columns = " log.csv --inputs valve --disturbances feed --outputs level ";

}  // namespace

TEST_CASE("train, evaluate and simulate agree with each other") {
  const Bench bench;
  const Value trained = bench
                            .run("plantfit train" + columns +
                                 "--family recurrent --hidden 1,3 --iterations 40 --test log.csv -o m.json --json")
                            .json();
  CHECK(trained["family"].text() == "recurrent");
  CHECK(trained["mode"].text() == "free-run");
  CHECK(trained["candidates"].list()[1]["parameters"].count() == 3 * 8 + 1);

  const Value evaluated = bench.run("plantfit evaluate m.json log.csv --warmup 2 --json").json();
  CHECK(evaluated["outputs"]["level"]["rmse"].number() == trained["test"]["outputs"]["level"]["rmse"].number());
  CHECK(evaluated["outputs"]["level"]["rmse"].number() < 0.02);
  CHECK(bench.run("plantfit evaluate m.json log.csv --horizon 5 --json").json()["mode"].text() == "5-step");

  REQUIRE(bench.run("plantfit simulate m.json log.csv --warmup 2 -o y.csv").status == 0);
  const auto simulated = bench.column("y.csv", "level");
  const auto measured = bench.column("log.csv", "level");
  REQUIRE(simulated.size() == measured.size());
  double sse = 0;
  for (std::size_t k = 2; k < measured.size(); ++k) sse += std::pow(simulated[k] - measured[k], 2);
  CHECK(sse == Approx(evaluated["outputs"]["level"]["sse"].number()));
}

TEST_CASE("simulate solves steady states of equations, with overrides") {
  const Bench bench;
  bench.write("points.csv", "valve\n0.5\n0.8\n");
  REQUIRE(bench.run("plantfit simulate tank.toml points.csv --steady --set outflow=0.25 -o y.csv").status == 0);
  CHECK_THAT(bench.column("y.csv", "level"), Catch::Approx<double>({std::pow(0.7 / 0.25, 2), 16}));
}

TEST_CASE("a seed gives the same bytes on any number of threads") {
  const Bench bench;
  const std::string command = GENERATE("train --family recurrent --hidden 12 --iterations 10",
                                       "train --family state-space --hidden 6 --iterations 10 --starts 1");
  for (const char* flags : {"--threads 1 -o a.json", "--threads 3 -o b.json", "--seed 2 -o c.json"})
    REQUIRE(bench.run("plantfit " + command + columns + flags).status == 0);
  CHECK(bench.text("a.json") == bench.text("b.json"));
  CHECK(bench.text("a.json") != bench.text("c.json"));
}

TEST_CASE("identify resumes after a kill with the same result, and its train command works") {
  const Bench bench;
  const std::string command = "plantfit identify" + columns + "--effort quick --json ";
  const Value whole = bench.run(command + "-o whole.json").json();
  const auto resumed = bench.run(command +
                                 "--threads 1 -o m.json >/dev/null & while [ $(cat m.json.resume 2>/dev/null | wc -l) "
                                 "-lt 150 ] && kill -0 $!; do sleep 0.02; done; kill -9 $!; wait; " +
                                 command + "-o m.json");
  CHECK_THAT(resumed.out, Contains("Resumed"));
  CHECK(bench.text("m.json") == bench.text("whole.json"));
  CHECK_FALSE(std::filesystem::exists(bench / "m.json.resume"));
  CHECK(bench.run(whole["train_command"].text() + " --iterations 5 --json").json()["parameters"].count() ==
        whole["parameters"].count());
}

TEST_CASE("Ctrl-C and a time limit keep the best model so far") {
  const Bench bench;
  const std::string endless = "plantfit train" + columns + "--family recurrent --hidden 20 --starts 5000 -o m.json";
  const auto finished = bench.run(
      GENERATE_COPY(endless + " --time-limit 0.5",
                    endless + " & until [ -e m.json.resume ]; do sleep 0.02; done; sleep 0.3; kill -INT $!; wait $!"));
  CHECK(finished.status == 0);
  CHECK_THAT(finished.out, Contains("best model so far"));
  CHECK(bench.run("plantfit evaluate m.json log.csv").status == 0);
}

TEST_CASE("bad input ends with status 2 and its cause, and harms no file") {
  const Bench bench;
  bench.write("short.csv", "u,y\n1,2\n2,3\n3,5\n4,4\n5,1\n");
  bench.write("flat.csv", "u,y\n1,2\n2,2\n3,2\n4,2\n5,2\n6,2\n");
  bench.write("m.json", "earlier");
  const std::string log = bench.text("log.csv");
  const std::vector<std::pair<std::string, std::string>> cases{
      {"trian", "did you mean 'train'"},
      {"train" + columns + "--famly narx", "did you mean '--family'"},
      {"train" + columns + "-o m.json", "--family is required"},
      {"train" + columns + "--family narx --hidden -3 -o m.json", "--hidden"},
      {"train" + columns + "--family narx --hidden 900 -o m.json", "limit of 5000"},
      {"train" + columns + "--family linear --hidden 3 -o m.json", "means nothing to the family 'linear'"},
      {"train" + columns + "--family narx -o log.csv", "is an input"},
      {"train log.csv --inputs valv --outputs level --family narx -o m.json", "valve"},
      {"train short.csv --inputs u --outputs y --family narx -o m.json", "too few rows"},
      {"identify short.csv --inputs u --outputs y -o m.json", "too few rows"},
      {"train flat.csv --inputs u --outputs y --family static -o m.json", "constant"},
      {"evaluate m.json log.csv", "not valid JSON"},
      {"evaluate tank.toml log.csv --warmup 5000", "no measurement"},
      {"run yest", "did you mean 'yeast'"},
      {"run tank.toml", "is a plant file"},
      {"control study.toml -o empty", "plantfit run"}};
  for (const auto& [arguments, cause] : cases) {
    const auto finished = bench.run("plantfit " + arguments);
    CAPTURE(arguments);
    CHECK(finished.status == 2);
    CHECK_THAT(finished.err, Contains(cause));
  }
  CHECK(bench.text("m.json") == "earlier");
  CHECK(bench.text("log.csv") == log);
  CHECK_FALSE(std::filesystem::exists(bench / "m.json.resume"));
}

TEST_CASE("a full disk leaves the earlier file whole") {
  const Bench bench;
  bench.write("y.csv", "earlier");
  const auto finished = bench.run("ulimit -f 2; plantfit simulate tank.toml log.csv -o y.csv");
  CHECK(finished.status == 1);
  CHECK_THAT(finished.err, Contains("cannot write y.csv"));
  CHECK(bench.text("y.csv") == "earlier");
}

TEST_CASE("a study of format 1 on a user's own plant runs, and redoes only what changed") {
  const Bench bench;
  const auto unchanged = [&] { return bench.run("plantfit run study.toml -o out --json").json()["unchanged"].names(); };
  CHECK(unchanged().empty());
  const Value summary = parse_json(bench.text("out/summary.json"), "summary");
  CHECK(summary["models"]["dynamic"]["validation_sse"].number() <
        summary["models"]["linear"]["validation_sse"].number() / 3);
  CHECK(summary["loops"]["npl-0.1"]["iae"]["level"].number() < summary["loops"]["npl-10"]["iae"]["level"].number());
  CHECK(bench.column("out/loops/npl-0.1.csv", "level").back() == Approx(2.5).margin(1e-3));
  CHECK(std::filesystem::exists(bench / "out/report.html"));

  CHECK(unchanged().size() == 6);
  CHECK(to_json(parse_json(bench.text("out/summary.json"), "summary")["loops"]) == to_json(summary["loops"]));
  bench.edit("study.toml", "hidden = [2, 3]", "hidden = 4");
  CHECK(unchanged() == Names{"data/train.h5", "data/validation.h5", "models/linear.json"});
  bench.write("out/loops/npl-10.csv", "damaged");
  CHECK(unchanged().size() == 5);

  const Value on_linear =
      bench.run("plantfit control study.toml -o other --model out/models/linear.json --loop npl-10 --json").json();
  CHECK(on_linear["loops"].entries().size() == 1);
  CHECK(on_linear["loops"]["npl-10"]["iae"]["level"].number() != summary["loops"]["npl-10"]["iae"]["level"].number());

  bench.edit("tank.toml", "outflow = 0.5", "outflow = 0.51");
  CHECK(unchanged().empty());
  bench.edit("study.toml", "horizon", "horizn");
  CHECK_THAT(bench.run("plantfit run study.toml -o out").err,
             Contains("study.toml:") && Contains("did you mean 'horizon'"));
  bench.edit("study.toml", "format = 1", "format = 2");
  CHECK_THAT(bench.run("plantfit run study.toml -o out").err, Contains("newer plantfit"));
}

TEST_CASE("every command has help with an example") {
  const test::Scratch scratch;
  for (const std::string command : {"run", "control", "generate", "inspect", "train", "identify", "evaluate",
                                    "simulate", "export", "list", "new"}) {
    CHECK_THAT(scratch.run("plantfit " + command + " --help").out, Contains("Example:\n  plantfit " + command));
  }
}

}  // namespace pf
