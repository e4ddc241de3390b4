#include <atomic>
#include <catch2/catch.hpp>
#include <cmath>
#include <csignal>

#include "core/error.hpp"
#include "core/numbers.hpp"
#include "run/journal.hpp"
#include "run/parallel.hpp"
#include "run/progress.hpp"
#include "run/task_list.hpp"
#include "tests/support/scratch.hpp"

namespace pf {
namespace {

struct Sample {
  double error = 0;
  std::vector<double> curve;
};
constexpr auto fields(Tag<Sample>) {
  return std::tuple{field("error", &Sample::error), field("curve", &Sample::curve)};
}

}  // namespace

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
    Journal journal(path, work);
    std::atomic<int> count = 0;
    for (const double factor : {0.1, 0.7}) {
      const auto results = run_tasks(Run().with_journal(&journal), 3, [&](std::size_t index) {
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

TEST_CASE("typed results come back from tasks with every number") {
  const auto results = run_tasks<std::optional<Sample>>(Run(), 2, [](std::size_t index) {
    return index == 0 ? std::optional<Sample>() : Sample{missing, {-infinity, 0.1}};
  });
  CHECK(!results[0]);
  REQUIRE(results[1]);
  CHECK(std::isnan(results[1]->error));
  CHECK(results[1]->curve == std::vector{-infinity, 0.1});
}

TEST_CASE("a run's variants are cancelled with it, but keep their own time limits") {
  const Run run;
  const Run other;
  const Run limited = run.with_time_limit(1e6);
  limited.expire();
  CHECK(limited.stop_requested());
  CHECK_NOTHROW(limited.throw_if_cancelled());
  CHECK(!run.stop_requested());
  run.cancel();
  CHECK_THROWS_AS(limited.throw_if_cancelled(), Cancelled);
  CHECK(!other.stop_requested());
}

TEST_CASE("Ctrl-C cancels the program's run, and a library's run leaves the signal alone") {
  const Run program = Run().with_keyboard_interrupt();
  const Run library;
  const CancelOnInterrupt outer(program);
  const CancelOnInterrupt inner(library);
  std::raise(SIGINT);
  CHECK(program.cancelled());
  CHECK(!library.cancelled());
}

TEST_CASE("only a run's outermost stage is shown, whatever other runs do") {
  struct Display final : ProgressDisplay {
    void show(const std::string& stage, double share, double) override { shown.emplace_back(stage, share); }
    std::vector<std::pair<std::string, double>> shown;
  } display;
  const Progress elsewhere(Run(), "another run", 1);
  const Run run = Run().with_display(&display);
  Progress outer(run, "loops", 4);
  Progress(run, "closed loop", 1).advance();
  outer.advance();
  CHECK(display.shown == decltype(display.shown){{"loops", 0.25}});
}

TEST_CASE("a limit on threads reaches nested work, and ends with it") {
  const std::size_t before = thread_count();
  std::vector<std::size_t> seen(4);
  with_threads(1, [&] { parallel_for(seen.size(), [&](std::size_t index) { seen[index] = thread_count(); }); });
  CHECK(seen == std::vector<std::size_t>(4, 1));
  CHECK(thread_count() == before);
}

}  // namespace pf
