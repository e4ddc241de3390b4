#include "data/bad_rows.hpp"

#include <fmt/core.h>

#include "data/make_dataset.hpp"
#include "math/random.hpp"
#include "tests/data/reading.hpp"

using namespace pf;
using test::Numbers;

namespace {

constexpr std::size_t rows = 400;

/// Steps between 40 and 60, at uneven times.
Numbers steps() {
  Random random(1);
  Numbers valve;
  while (valve.size() < rows) {
    const double level = 40 + 20 * random.uniform();
    valve.resize(valve.size() + 17 + static_cast<std::size_t>(20 * random.uniform()), level);
  }
  valve.resize(rows);
  return valve;
}

/// The gain is 2, and the first response comes three samples after a move.
Numbers response(const Numbers& input, double pole = 0.88, double noise = 0.05) {
  Random random(2);
  Numbers output;
  double level = 2 * input[0];
  for (std::size_t k = 0; k < input.size(); ++k) {
    output.push_back(level + noise * random.normal());
    level = pole * level + (1 - pole) * 2 * input[k < 2 ? 0 : k - 2];
  }
  return output;
}

/// Rows count from 1, and both ends are included.
Numbers with(Numbers values, std::size_t first, std::size_t last, double value) {
  std::fill(values.data() + first - 1, values.data() + last, value);
  return values;
}

Numbers rounded(Numbers values, double step) {
  for (double& value : values) value = step * std::round(value / step);
  return values;
}

struct Screened {
  Screening screening;
  Dataset data;
};

Screened screen(const Numbers& u, const Numbers& y, BadRows treatment, const std::string& settings = "") {
  const Record record{.source = "log", .columns = {{"u", "", u}, {"y", "", y}}, .sample_time = 1};
  Screened result{{treatment}};
  result.data = make_dataset({record}, {.inputs = {"u"}, .outputs = {"y"}}, test::flags(settings), &result.screening);
  return result;
}

/// Such as "y spike 77-77, y frozen 101-170".
std::string found(const Numbers& u, const Numbers& y, const std::string& settings = "") {
  Names all;
  for (const Finding& finding : screen(u, y, BadRows::keep, settings).screening.findings) {
    for (const RowSpan each : finding.rows) {
      all.push_back(fmt::format("{} {} {}-{}", finding.column, name_of(finding.fault), each.begin + 1, each.end));
    }
  }
  return join(all);
}

}  // namespace

TEST_CASE("sentinels are found at any length and place") {
  const Numbers u = steps();
  const Numbers y = response(u);
  CHECK(found(u, y).empty());
  const double code = GENERATE(-9999.0, 1e30, -3.4e38, 32767.0, 0.0);
  CAPTURE(code);
  CHECK(found(u, with(y, 77, 77, code)) == "y sentinel 77-77");
  CHECK(found(u, with(y, 51, 330, code)) == "y sentinel 51-330");
  CHECK(found(u, with(with(y, 1, 8, code), 391, 400, code)) == "y sentinel 1-8, y sentinel 391-400");
  CHECK(found(u, with(with(y, 101, 110, code), 111, 120, -999.25)) == "y sentinel 101-120");
  CHECK(found(with(u, 201, 230, code), y) == "u sentinel 201-230");
  CHECK(found(with(u, 201, 230, code), with(y, 201, 230, code)) == "u sentinel 201-230, y sentinel 201-230");
}

TEST_CASE("a number that looks like a code is kept where it belongs to the signal") {
  Numbers duty = steps();
  for (double& value : duty) value = value > 50 ? 65535 : 0;
  CHECK(found(duty, response(duty)).empty());
  Numbers u = steps();
  for (double& value : u) value *= -10;
  CHECK(found(u, rounded(response(u, 0.97), 1)).empty());  // It passes through -999.
}

TEST_CASE("rows that stand alone can only hold codes") {
  const Numbers u = steps();
  CHECK(found(u, with(with(response(u), 9, 9, -9999), 77, 77, 500), "steady = true") == "y sentinel 9-9");
}

TEST_CASE("gross spikes are found in outputs and inputs") {
  const Numbers u = steps();
  const Numbers y = response(u);
  CHECK(found(u, with(with(with(y, 1, 1, 160), 77, 78, 30), 400, 400, 170)) ==
        "y spike 1-1, y spike 77-78, y spike 400-400");
  CHECK(found(u, with(with(with(y, 77, 77, 900), 78, 78, 2500), 79, 79, 1300)) == "y spike 77-79");
  CHECK(found(with(u, 150, 150, 300), y) == "u spike 150-150");
  CHECK(found(with(u, 150, 150, 300), with(y, 150, 150, 700)) == "u spike 150-150, y spike 150-150");
}

TEST_CASE("what the plant really did is kept") {
  const double pole = GENERATE(0.0, 0.3, 0.88);
  const double noise = GENERATE(0.0, 0.05);
  CAPTURE(pole, noise);
  const auto check = [&](const Numbers& u) { CHECK(found(u, response(u, pole, noise)).empty()); };
  check(steps());
  check(with(steps(), 150, 180, 0));    // a shut valve
  check(with(steps(), 150, 150, 300));  // a pulse among steps
  check(with(with(Numbers(rows, 1), 50, 50, 9), 250, 250, 9));
  Random random(3);
  Numbers binary(rows, 1);
  for (std::size_t k = 100; k < 160; ++k) binary[k] = random.uniform() < 0.5 ? 0 : 2;
  check(binary);
  CHECK(found(steps(), rounded(response(steps(), pole, noise), 0.5)).empty());
}

TEST_CASE("ringing is no spike") {
  const Numbers u = with(with(Numbers(rows), 50, 50, 1), 250, 250, 1);
  Numbers y(rows);
  for (std::size_t k = 2; k < rows; ++k) y[k] = -0.5 * y[k - 1] - 0.8 * y[k - 2] + u[k - 1];
  Random random(4);
  for (double& value : y) value += 0.001 * random.normal();
  CHECK(found(u, y).empty());
}

TEST_CASE("a frozen sensor keeps its first value, and one at its limit keeps all") {
  const Numbers u = steps();
  const Numbers y = response(u);
  CHECK(found(u, with(y, 101, 170, y[100])) == "y frozen 102-170");
  CHECK(found(u, with(y, 341, 400, y[340])) == "y frozen 342-400");
  CHECK(found(with(u, 101, 170, 47), with(y, 101, 170, y[100])) == "u frozen 102-170, y frozen 102-170");

  const Numbers filling = with(u, 101, 170, 75);
  Numbers overflowing = response(filling);
  for (double& level : overflowing) level = std::min(level, 125.0);
  const auto [screening, data] = screen(filling, overflowing, BadRows::drop);
  REQUIRE(screening.findings.size() == 1);
  CHECK(screening.findings[0].fault == Fault::still);
  CHECK(data.experiments.at(0).outputs.column(0) == overflowing);
}

TEST_CASE("a held analysis counts once") {
  const bool regular = GENERATE(true, false);
  const Numbers u = steps();
  Numbers held = response(u);
  Numbers expected(rows, test::none);
  Random random(5);
  for (std::size_t k = 0, next = 0; k < rows; ++k) {
    if (k < next) {
      held[k] = held[k - 1];
      continue;
    }
    expected[k] = held[k];
    next += regular ? 10 : 4 + static_cast<std::size_t>(12 * random.uniform());
  }
  CHECK(test::comparable(screen(u, held, BadRows::drop).data.experiments.at(0).outputs.column(0)) == expected);
  CHECK(screen(u, held, BadRows::keep).data.experiments.at(0).outputs.column(0) == held);
}

TEST_CASE("a bad value is treated as a missing one, before resampling") {
  const Numbers u = steps();
  const Numbers y = response(u);
  const Dataset held = screen(with(u, 2, 3, -9999), y, BadRows::drop).data;
  CHECK(held.experiments.at(0).inputs.column(0) == u);
  CHECK(test::repaired(held.repairs, "sentinel") == 2);
  CHECK(screen(with(u, 201, 230, -9999), y, BadRows::drop).data.experiments.size() == 2);
  CHECK(screen(with(u, 201, 230, -9999), y, BadRows::drop, "max_gap = 30").data.experiments.size() == 1);
  const Dataset slower = screen(u, with(y, 77, 77, -9999), BadRows::drop, "resample = 4").data;
  CHECK(std::ranges::none_of(slower.experiments.at(0).outputs.cells(), [](double level) { return level < 70; }));
}
