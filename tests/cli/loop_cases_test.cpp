// Plants on which a controller with plain defaults runs away, cycles or never moves.
#include <catch2/catch.hpp>

#include "data/record_file.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"

namespace pf::test {
namespace {

using Catch::Contains;

struct Case {
  explicit Case(const std::string& name, const std::string& flags = "") {
    const Path study = source_file("tests/fixtures/loops/" + name + "/study.toml");
    const Finished run = folder.run("plantfit control '" + study.string() + "' -o out --json " + flags);
    INFO(run.err);
    REQUIRE(run.status == 0);
    loops = run.json()["loops"];
  }

  [[nodiscard]] double iae(const char* loop) const { return loops[loop]["total_iae"].number(); }
  [[nodiscard]] std::string verdict(const char* loop) const { return loops[loop]["verdict"].text(); }

  /// The last value in a column of a loop's log.
  [[nodiscard]] double last(const std::string& loop, const std::string& name) const {
    const Record log = read_record(folder / ("out/loops/" + loop + ".csv"));
    const auto column = std::ranges::find(log.columns, name, &Column::name);
    REQUIRE(column != log.columns.end());
    return column->values.back();
  }

  Scratch folder;
  Value loops;
};

TEST_CASE("an unstable reactor is held, by a design at its unstable rest", "[loops]") {
  const Case reactor("unstable-reactor");
  for (const char* loop : {"default", "linear", "by-hand"}) {
    CHECK(reactor.iae(loop) < 6);
    CHECK(reactor.verdict(loop) == "good");
    CHECK(reactor.loops[loop]["design"]["operating_point"]["kind"].text() == "unstable");
  }
}

TEST_CASE("four tanks with a zero in the right half plane settle, at any horizon", "[loops]") {
  const Case tanks("four-tanks");
  CHECK(tanks.iae("by-hand") == Approx(250).epsilon(0.01));
  CHECK(tanks.iae("pi-by-hand") == Approx(606).epsilon(0.01));
  for (const char* loop : {"default", "long", "pi"}) {
    CHECK(tanks.iae(loop) < 1.5 * tanks.iae("by-hand"));
    CHECK(tanks.verdict(loop) == "good");
  }
  CHECK(tanks.loops["pi"]["design"]["pid"]["h1"]["input"].text() == "v2");
}

TEST_CASE("a level beside a temperature keeps no offset, and a loop that does is never the best", "[loops]") {
  const Case level("level");
  for (const char* loop : {"default", "pi", "only-T-disturbed"}) CHECK(level.last(loop, "h") == Approx(2).margin(1e-4));
  CHECK(level.verdict("bias-output") == "unusable");
  CHECK_THAT(read_file(level.folder / "out/report.html"),
             Contains("best of the good ones") && Contains("Loop bias-output is unusable"));
}

TEST_CASE("signals in SI units reach their set points, as does a heater that starts without a slope", "[loops]") {
  const Case units("si-units"), heater("zero-slope");
  for (const char* loop : {"npl", "no", "pi"}) {
    CHECK(units.last(loop, "c") == Approx(7e-6).epsilon(1e-4));
    CHECK(units.last(loop, "p") == Approx(5e6).epsilon(1e-4));
  }
  for (const char* loop : {"npl", "no"}) CHECK(heater.last(loop, "volts") == Approx(20).epsilon(1e-4));
}

TEST_CASE("a PI is tuned for the steep part of a titration curve", "[loops]") {
  CHECK(Case("ph", "--loop pi").iae("pi") < 700);
}

TEST_CASE("every layer reaches the fractionator's optimum, though its model lacks the disturbances", "[loops]") {
  const Case column("fractionator");
  for (const char* layer : {"ssto", "lsso", "assto", "integrated"})
    CHECK(column.last(std::string("layer-") + layer, "u3") == Approx(-0.2206).margin(1e-3));
}

}  // namespace
}  // namespace pf::test
