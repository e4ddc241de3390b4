#include <catch2/catch.hpp>

#include "tests/support/browser.hpp"

using namespace pf;
using Catch::Contains;

TEST_CASE("inspect gives its findings as JSON") {
  const test::Scratch folder;
  folder.write("log.csv", "Time;Flow (l/h);y\n08:00:00;1,5;2\n08:00:30;Bad;2\n08:01:00;2,5;2\n");
  const Value result = folder.run("plantfit inspect log.csv --json").json();
  CHECK(result["rows"].number() == 3);
  CHECK(result["experiments"].number() == 1);
  CHECK(result["sample_time"].number() == 30);
  const Value flow = result["columns"].list().at(1);
  CHECK(flow["name"].text() == "Flow");
  CHECK(flow["missing"].number() == 1);
  CHECK(flow["mean"].number() == 2);
  CHECK(result["columns"].list().at(2)["constant"].flag());
  CHECK(result["repairs"].list().at(0)["count"].number() == 1);
  CHECK(folder.run("plantfit inspect log.csv --inputs flux").status == 2);
}

TEST_CASE("simulate answers each row of a file in its order, whatever the repairs") {
  const test::Scratch folder;
  folder.write("sum.toml", "sample_time = 1\ninputs.u = {}\nstates.x = { initial = 0, next = 'x + u' }\n");
  folder.write("u.csv", "t,u\n5,0\n4,1\n2,10\n1,100\n0,1000\n");
  REQUIRE(folder.run("plantfit simulate sum.toml u.csv -o x.csv").status == 0);
  CHECK(read_file(folder / "x.csv") == "t,x\n5,1121\n4,1120\n2,1100\n1,1000\n0,0\n");
}

TEST_CASE("a report never replaces an input or the model") {
  const test::Scratch folder;
  REQUIRE(folder.run("plantfit generate van-de-vusse --signal steps --samples 200 -o d.csv").status == 0);
  const std::string data = read_file(folder / "d.csv");
  const std::string train =
      "plantfit train d.csv@1:150 --validation d.csv@151: --inputs F --outputs CB --family linear -o m.json --report ";
  CHECK(folder.run(train + "./d.csv").status == 2);
  CHECK(folder.run(train + "./m.json").status == 2);
  CHECK(read_file(folder / "d.csv") == data);
  CHECK_THAT(folder.run(train + "r.html").out, Contains("Wrote m.json, r.html"));
  const auto page = test::render(folder, "r.html");
  CHECK(join(page.console).empty());
  CHECK(page.dom.find(folder.run("sha256sum d.csv").out.substr(0, 64)) != std::string::npos);
}

TEST_CASE("new copies every study with its plants, and overwrites nothing") {
  const test::Scratch folder;
  const Value listed = folder.run("plantfit list --json").json();
  REQUIRE(listed["studies"].list().size() >= 3);
  for (const auto& study : listed["studies"].list()) {
    const std::string name = study["name"].text();
    CAPTURE(name);
    REQUIRE(folder.run("plantfit new " + name).status == 0);
    const std::string text = read_file(folder / name / "study.toml");
    for (const auto& plant : listed["plants"].list()) {
      const std::string file = plant["name"].text() + ".toml";
      CHECK_THAT(text, !Contains("= \"" + plant["name"].text() + "\""));
      CHECK(std::filesystem::exists(folder / name / file) == (text.find('"' + file + '"') != std::string::npos));
    }
  }
  folder.write("van-de-vusse/van-de-vusse.toml", "edited");
  CHECK_THAT(folder.run("plantfit run van-de-vusse/study.toml").err, Contains("van-de-vusse.toml:1"));
  std::filesystem::remove(folder / "van-de-vusse/study.toml");
  CHECK(folder.run("plantfit new van-de-vusse").status == 2);
  CHECK(read_file(folder / "van-de-vusse/van-de-vusse.toml") == "edited");
  CHECK_FALSE(std::filesystem::exists(folder / "van-de-vusse/study.toml"));
}

TEST_CASE("a study's report loads with nothing on the console") {
  const test::Scratch folder;
  REQUIRE(folder.run("plantfit run polytopic -o out").status == 0);
  const auto page = test::render(folder, "out/report.html");
  CHECK(join(page.console).empty());
  CHECK(page.dom.find("<clipPath") != std::string::npos);
}
