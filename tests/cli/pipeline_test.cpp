#include <catch2/catch.hpp>
#include <cmath>

#include "core/json.hpp"
#include "tests/cli/tank_folder.hpp"

namespace pf {
namespace {

using Catch::Contains;
using test::columns;
using test::TankFolder;

}  // namespace

TEST_CASE("train, evaluate and simulate agree with each other") {
  const TankFolder folder;
  const Value trained = folder
                            .run("plantfit train" + columns +
                                 "--family recurrent --hidden 1,3 --iterations 40 --test log.csv -o m.json --json")
                            .json();
  CHECK(trained["family"].text() == "recurrent");
  CHECK(trained["mode"].text() == "free-run");
  CHECK(trained["candidates"].list()[1]["parameters"].count() == 3 * 8 + 1);

  const Value evaluated = folder.run("plantfit evaluate m.json log.csv --warmup 2 --json").json();
  CHECK(evaluated["outputs"]["level"]["rmse"].number() == trained["test"]["outputs"]["level"]["rmse"].number());
  CHECK(evaluated["outputs"]["level"]["rmse"].number() < 0.02);
  CHECK(folder.run("plantfit evaluate m.json log.csv --horizon 5 --json").json()["mode"].text() == "5-step");

  REQUIRE(folder.run("plantfit simulate m.json log.csv --warmup 2 -o y.csv").status == 0);
  const auto simulated = folder.column("y.csv", "level");
  const auto measured = folder.column("log.csv", "level");
  REQUIRE(simulated.size() == measured.size());
  double sse = 0;
  for (std::size_t k = 2; k < measured.size(); ++k) sse += std::pow(simulated[k] - measured[k], 2);
  CHECK(sse == Approx(evaluated["outputs"]["level"]["sse"].number()));
}

TEST_CASE("simulate solves steady states of equations, with overrides") {
  const TankFolder folder;
  folder.write("points.csv", "valve\n0.5\n0.8\n");
  REQUIRE(folder.run("plantfit simulate tank.toml points.csv --steady --set outflow=0.25 -o y.csv").status == 0);
  CHECK_THAT(folder.column("y.csv", "level"), Catch::Approx<double>({std::pow(0.7 / 0.25, 2), 16}));
}

TEST_CASE("a seed gives the same bytes on any number of threads") {
  const TankFolder folder;
  const std::string command = GENERATE("train --family recurrent --hidden 12 --iterations 10",
                                       "train --family state-space --hidden 6 --iterations 10 --starts 1");
  for (const char* flags : {"--threads 1 -o a.json", "--threads 3 -o b.json", "--seed 2 -o c.json"})
    REQUIRE(folder.run("plantfit " + command + columns + flags).status == 0);
  CHECK(folder.text("a.json") == folder.text("b.json"));
  CHECK(folder.text("a.json") != folder.text("c.json"));
}

TEST_CASE("identify resumes after a kill with the same result, and its train command works") {
  const TankFolder folder;
  const std::string command = "plantfit identify" + columns + "--effort quick --json ";
  const Value whole = folder.run(command + "-o whole.json").json();
  const auto resumed = folder.run(command +
                                  "--threads 1 -o m.json >/dev/null & while [ $(cat m.json.resume 2>/dev/null | wc -l) "
                                  "-lt 100 ] && kill -0 $!; do sleep 0.02; done; kill -9 $!; wait; " +
                                  command + "-o m.json");
  CHECK_THAT(resumed.out, Contains("Resumed"));
  CHECK(folder.text("m.json") == folder.text("whole.json"));
  CHECK_FALSE(std::filesystem::exists(folder / "m.json.resume"));
  // The winner may have more taps than the flags can give, from the dead time of a process model.
  const Value member = folder.run(whole["train_command"].text() + " --iterations 5 --json").json();
  CHECK(member["family"].text() == whole["family"].text());
  CHECK(member["parameters"].count() <= whole["parameters"].count());
}

TEST_CASE("Ctrl-C and a time limit keep the best model so far") {
  const TankFolder folder;
  const std::string endless = "plantfit train" + columns + "--family recurrent --hidden 20 --starts 5000 -o m.json";
  const auto finished = folder.run(
      GENERATE_COPY(endless + " --time-limit 0.5",
                    endless + " & until [ -e m.json.resume ]; do sleep 0.02; done; sleep 0.3; kill -INT $!; wait $!"));
  CHECK(finished.status == 0);
  CHECK_THAT(finished.out, Contains("best model so far"));
  CHECK(folder.run("plantfit evaluate m.json log.csv").status == 0);
}

TEST_CASE("bad input ends with status 2 and its cause, and harms no file") {
  const TankFolder folder;
  folder.write("short.csv", "u,y\n1,2\n2,3\n3,5\n4,4\n5,1\n");
  folder.write("flat.csv", "u,y\n1,2\n2,2\n3,2\n4,2\n5,2\n6,2\n");
  folder.write("m.json", "earlier");
  const std::string log = folder.text("log.csv");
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
    const auto finished = folder.run("plantfit " + arguments);
    CAPTURE(arguments);
    CHECK(finished.status == 2);
    CHECK_THAT(finished.err, Contains(cause));
  }
  CHECK(folder.text("m.json") == "earlier");
  CHECK(folder.text("log.csv") == log);
  CHECK_FALSE(std::filesystem::exists(folder / "m.json.resume"));
}

TEST_CASE("a full disk leaves the earlier file whole") {
  const TankFolder folder;
  folder.write("y.csv", "earlier");
  const auto finished = folder.run("ulimit -f 2; plantfit simulate tank.toml log.csv -o y.csv");
  CHECK(finished.status == 1);
  CHECK_THAT(finished.err, Contains("cannot write y.csv"));
  CHECK(folder.text("y.csv") == "earlier");
}

TEST_CASE("a study of format 1 on a user's own plant runs, and redoes only what changed") {
  const TankFolder folder;
  const auto unchanged = [&] {
    return folder.run("plantfit run study.toml -o out --json").json()["unchanged"].names();
  };
  CHECK(unchanged().empty());
  const Value summary = parse_json(folder.text("out/summary.json"), "summary");
  CHECK(summary["models"]["dynamic"]["validation_sse"].number() <
        summary["models"]["linear"]["validation_sse"].number() / 3);
  CHECK(summary["loops"]["npl-0.1"]["iae"]["level"].number() < summary["loops"]["npl-10"]["iae"]["level"].number());
  CHECK(folder.column("out/loops/npl-0.1.csv", "level").back() == Approx(2.5).margin(1e-3));
  CHECK(std::filesystem::exists(folder / "out/report.html"));

  CHECK(unchanged().size() == 6);
  CHECK(to_json(parse_json(folder.text("out/summary.json"), "summary")["loops"]) == to_json(summary["loops"]));
  folder.edit("study.toml", "hidden = [2, 3]", "hidden = 4");
  CHECK(unchanged() == Names{"data/train.h5", "data/validation.h5", "models/linear.json"});
  folder.write("out/loops/npl-10.csv", "damaged");
  CHECK(unchanged().size() == 5);

  const Value on_linear =
      folder.run("plantfit control study.toml -o other --model out/models/linear.json --loop npl-10 --json").json();
  CHECK(on_linear["loops"].entries().size() == 1);
  CHECK(on_linear["loops"]["npl-10"]["iae"]["level"].number() != summary["loops"]["npl-10"]["iae"]["level"].number());

  folder.edit("tank.toml", "outflow = 0.5", "outflow = 0.51");
  CHECK(unchanged().empty());
  folder.edit("study.toml", "horizon", "horizn");
  CHECK_THAT(folder.run("plantfit run study.toml -o out").err,
             Contains("study.toml:") && Contains("did you mean 'horizon'"));
  folder.edit("study.toml", "format = 1", "format = 2");
  CHECK_THAT(folder.run("plantfit run study.toml -o out").err, Contains("newer plantfit"));
}

TEST_CASE("every command has help with an example") {
  const test::Scratch scratch;
  for (const std::string command : {"run", "control", "generate", "inspect", "train", "identify", "evaluate",
                                    "simulate", "export", "optimize", "list", "new"}) {
    CHECK_THAT(scratch.run("plantfit " + command + " --help").out, Contains("Example:\n  plantfit " + command));
  }
}

TEST_CASE("a study's model starts only from an earlier one") {
  const TankFolder folder;
  folder.edit("study.toml", "family = \"linear\"", std::string("from = ") + GENERATE("'linear'", "'dynamic'"));
  CHECK_THAT(folder.run("plantfit run study.toml -o out").err, Contains("name an earlier one"));
}

TEST_CASE("a study fits a static model to a file's rows as train does") {
  const TankFolder folder;
  folder.write("rows.csv", "time,u,y\n0,1,2\n1,2,4\n7,,50\n8,3,6\n30,4,8\n31,5,10\n90,6,12\n");
  folder.write(
      "rows.toml",
      "data.rows = { file = 'rows.csv', steady = true }\n"
      "models.line = { train = 'rows', inputs = 'u', outputs = 'y', family = 'linear', validation_fraction = 0 }");
  const Value summary = folder.run("plantfit run rows.toml -o out --json").json();
  CHECK(summary["version"].count() == 1);
  CHECK(summary["models"]["line"]["mode"].text() == "static");
  CHECK(summary["models"]["line"]["train_sse"].number() < 1e-20);
}

TEST_CASE("data are not written under an extension that could not be read back") {
  const TankFolder folder;
  CHECK_THAT(folder.run("plantfit generate tank.toml -o log.parquet").err, Contains("written as .csv"));
  CHECK(folder.run("plantfit generate tank.toml -o log.h5 && mv log.h5 log.mat && plantfit inspect log.mat").status ==
        0);
}

}  // namespace pf
