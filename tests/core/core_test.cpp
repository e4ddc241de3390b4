#include <bit>
#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "core/json.hpp"
#include "core/toml.hpp"
#include "math/random.hpp"
#include "tests/support/scratch.hpp"

namespace pf {

using Catch::Contains;

TEST_CASE("a flag's text reads as the study key would") {
  const Value file = parse_toml("hidden = [4, 8]\nnoise = { T = 0.5, b = 2 }", "s.toml");
  CHECK(Value("4, 8").numbers() == file["hidden"].numbers());
  CHECK(Value("T=0.5,b=2").entries()[1].value.number() == file["noise"]["b"].number());
  CHECK(Value("a=max(1,2),b=x[1,2]").entries().size() == 2);
}

TEST_CASE("a wrong setting is named with its file and line") {
  const Value file = parse_toml("z = 1\n\n[loop]\nhorizn = 2.5\n", "s.toml");
  CHECK(file.entries().front().key == "z");
  CHECK_THROWS_WITH(file["loop"].allow_only({"moves", "horizon"}),
                    Contains("s.toml:4") && Contains("did you mean 'horizon'"));
  CHECK_THROWS_WITH(file["loop"]["horizn"].count(), Contains("s.toml:4") && Contains("whole number"));
  CHECK_THROWS_WITH(file["loop"]["moves"], Contains("s.toml:3") && Contains("'moves' is missing"));
  CHECK_THROWS_WITH(parse_toml("a = \n", "s.toml"), Contains("s.toml:1"));
}

TEST_CASE("JSON keeps every bit of a number") {
  Random random(1);
  std::vector<double> numbers{-0.0, 5e-324, 1.7976931348623157e308, 0.1, 1e22};
  while (numbers.size() < 2000) {
    if (const auto number = std::bit_cast<double>(random.bits()); std::isfinite(number)) numbers.push_back(number);
  }
  const auto back = parse_json(to_json(numbers), "x").numbers();
  CHECK(std::equal(back.begin(), back.end(), numbers.begin(), numbers.end(), [](double a, double b) {
    return std::bit_cast<std::uint64_t>(a) == std::bit_cast<std::uint64_t>(b);
  }));
  CHECK_THROWS_AS(parse_json(std::string(100'000, '['), "x"), InputError);
}

TEST_CASE("a write that fails leaves the earlier file whole, and nothing beside it") {
  const test::Scratch scratch;
  const Path path = scratch.write("model.json", "earlier");
  const auto half_written = [](const Path& temporary) {
    write_file(temporary, "lat");
    throw ComputeError("disk full");
  };
  CHECK_THROWS_AS(replace_file(path, half_written), ComputeError);
  CHECK(read_file(path) == "earlier");
  CHECK(std::distance(std::filesystem::directory_iterator(path.parent_path()), {}) == 1);

  std::filesystem::create_symlink(path, scratch / "link");
  CHECK_THROWS_AS(refuse_overwriting(scratch / "link", {path}), InputError);
}

}  // namespace pf
