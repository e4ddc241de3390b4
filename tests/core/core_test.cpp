#include <atomic>
#include <bit>
#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "core/json.hpp"
#include "core/kalman.h"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "core/task_list.hpp"
#include "core/toml.hpp"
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

TEST_CASE("the generator is SplitMix64, and its normal numbers have the right moments") {
  CHECK(Random(0).bits() == 0xe220a8397b1dcdaf);
  Random random(3);
  double second = 0;
  double fourth = 0;
  for (int i = 0; i < 100'000; ++i) {
    const double square = std::pow(random.normal(), 2);
    second += square / 1e5;
    fourth += square * square / 1e5;
  }
  CHECK(second == Approx(1).margin(0.02));
  CHECK(fourth == Approx(3).margin(0.15));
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

TEST_CASE("the first failing task's error is the one reported") {
  const auto task = [](std::size_t index) {
    if (index >= 3) throw InputError("task {}", index);
  };
  CHECK_THROWS_WITH(parallel_for(50, task), "task 3");
}

TEST_CASE("a journal spares the tasks that finished, but not damaged ones or those of other work") {
  const test::Scratch scratch;
  const Path path = scratch / "journal";
  const auto tasks_run = [&](const std::string& work) {
    const Journal journal(path, work);
    std::atomic<int> count = 0;
    for (const double factor : {0.1, 0.7}) {
      const auto results = run_tasks(3, [&](std::size_t index) {
        ++count;
        return Value(factor * static_cast<double>(index));
      });
      CHECK(results[2].number() == factor * 2);
    }
    return count.load();
  };
  CHECK(tasks_run("a") == 6);
  CHECK(tasks_run("a") == 0);
  std::filesystem::resize_file(path, std::filesystem::file_size(path) - 2);
  CHECK(tasks_run("a") == 1);
  CHECK(tasks_run("b") == 6);
}

TEST_CASE("the Kalman filter of a random walk reaches the golden ratio") {
  const double one = 1;
  double covariance = 5;
  double work = 0;
  double correction = 0;
  for (int k = 0; k < 50; ++k) {
    pf_kalman_predict(1, &one, &one, &covariance, &work);
    correction = 0;
    pf_kalman_update(1, &one, 1, 1, &correction, &covariance, &work);
  }
  CHECK(correction == Approx((std::sqrt(5) - 1) / 2));
  CHECK(covariance == Approx(correction));

  const std::vector<double> a{1, 2, 0, 3}, noise{0.5, 0};
  std::vector<double> p{2, 1, 1, 4}, space(4);
  pf_kalman_predict(2, a.data(), noise.data(), p.data(), space.data());
  CHECK(p == std::vector<double>{22.5, 27, 27, 36});
}

}  // namespace pf
