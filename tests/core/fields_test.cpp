#include <catch2/catch.hpp>
#include <cmath>

#include "core/field_io.hpp"
#include "core/numbers.hpp"
#include "core/registry.hpp"
#include "core/toml.hpp"

namespace pf {
namespace {

enum class Valve : std::uint8_t { linear, equal_percentage };
/// The order differs from the enum's on purpose.
constexpr auto spellings(Tag<Valve>) {
  return std::array{Spelling{"equal-percentage", Valve::equal_percentage}, Spelling{"linear", Valve::linear}};
}

struct Bounds {
  double min = -infinity;
  std::optional<double> max;
};
constexpr auto fields(Tag<Bounds>) {
  return std::tuple{field("min", &Bounds::min, any_number, "lowest"),
                    field("max", &Bounds::max, any_number, "highest")};
}

struct Tuning {
  std::size_t horizon = 20;
  Located<std::size_t> moves;
  PerSignal<double> weight = 0.5;
};
constexpr auto fields(Tag<Tuning>) {
  return std::tuple{field("horizon", &Tuning::horizon, between(1, 100), "samples ahead"),
                    field("moves", &Tuning::moves, at_least(1), "moves that are planned"),
                    field("weight", &Tuning::weight, non_negative_number, "on moves").shown_as("WEIGHT")};
}

struct Loop {
  Tuning tuning;
  Valve valve = Valve::linear;
  bool preview = false;
  Names outputs;
  ByName<Bounds> limits;
};
constexpr auto fields(Tag<Loop>) {
  return std::tuple{group(&Loop::tuning), field("valve", &Loop::valve, "its curve"),
                    field("preview", &Loop::preview, "look ahead"), field("outputs", &Loop::outputs, "to track"),
                    field("limits", &Loop::limits, "by signal")};
}

Loop loop_of(const std::string& toml) { return read_fields<Loop>(parse_toml(toml, "loop.toml")); }

}  // namespace

TEST_CASE("a table fills a struct, whose other members keep their defaults") {
  const Loop loop = loop_of(
      "moves = 3\nvalve = 'equal-percentage'\noutputs = 'a,b'\nweight = { b = 2 }\nlimits = { a = { max = 4 } }");
  CHECK(loop.tuning.horizon == 20);
  CHECK(loop.tuning.moves.required() == 3);
  CHECK(loop.valve == Valve::equal_percentage);
  CHECK(loop.outputs == Names{"a", "b"});
  CHECK(loop.tuning.weight.resolve(loop.outputs) == std::vector{0.5, 2.0});
  CHECK(find_named(loop.limits, "a")->max == 4);
  CHECK(find_named(loop.limits, "b") == nullptr);
  CHECK(loop_of("weight = 3").tuning.weight.resolve({"a", "b"}) == std::vector{3.0, 3.0});
  CHECK(loop_of("weight = 'a=1'").tuning.weight.resolve({"a", "b"}) == std::vector{1.0, 0.5});
}

TEST_CASE("a field's fault names its line, even when it shows after the reading") {
  using Catch::Contains;
  CHECK_THROWS_WITH(loop_of("\nhorizon = 101"), Contains("loop.toml:2") && Contains("limit of 100"));
  CHECK_THROWS_WITH(loop_of("valve = 'lineer'"), Contains("did you mean 'linear'"));
  CHECK_THROWS_WITH(loop_of("limits = { a = { mx = 1 } }"), Contains("unknown key 'mx'"));
  CHECK_THROWS_WITH(loop_of("\n\nmoves = 30").tuning.moves.fail("too many"), Contains("loop.toml:3"));
  CHECK_THROWS_WITH(loop_of("\nweight = { c = 1 }").tuning.weight.resolve({"a"}), Contains("loop.toml:2"));
  CHECK_THROWS_WITH(loop_of("").tuning.moves.required(), Contains("'moves' is missing"));
  CHECK_THROWS_WITH(read_fields<Loop>(Value::table()).tuning.moves.required(), "--moves is required");
}

TEST_CASE("the help and the JSON come from the same table as the parser") {
  Names lines;
  for (const auto& [key, argument, help] : flags_of<Loop>()) lines.push_back(key + " " + argument + ": " + help);
  CHECK(lines == Names{"horizon N: samples ahead (default 20)", "moves N: moves that are planned",
                       "weight WEIGHT: on moves (default 0.5)",
                       "valve equal-percentage|linear: its curve (default linear)", "preview : look ahead",
                       "outputs NAME...: to track", "limits NAME=VALUE...: by signal"});
  const std::string json = to_json(exact_all(to_value(loop_of("limits = { a = { max = 4 } }"))), JsonLayout::attribute);
  CHECK(json == R"({"horizon":20,"weight":0.5,"valve":"linear","preview":false,"outputs":[],)"
                R"("limits":{"a":{"min":"-inf","max":4.0}}})");
  CHECK(find_named(read_fields<Loop>(parse_json(json, "json")).limits, "a")->min == -infinity);
}

TEST_CASE("a registry finds records by name, and refuses a name twice") {
  struct Kind {
    std::string name;
    int order;
  };
  Registry<Kind> kinds{{"pi", 1}};
  kinds.add({"pid", 2});
  CHECK(kinds.find("pid").order == 2);
  CHECK_THROWS_WITH(kinds.find("pd", "here"), Catch::StartsWith("here: 'pd' is unknown"));
  CHECK_THROWS_AS(kinds.add({"pi", 3}), std::logic_error);
}

}  // namespace pf
