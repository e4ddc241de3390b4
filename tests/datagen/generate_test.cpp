#include "datagen/generate.hpp"

#include <catch2/catch.hpp>
#include <complex>
#include <numeric>
#include <set>

#include "core/field_io.hpp"
#include "core/toml.hpp"
#include "datagen/signals.hpp"
#include "model/equations/plant_file.hpp"
#include "run/parallel.hpp"

using namespace pf;
using Catch::Contains;
using Numbers = std::vector<double>;

namespace {

const char* const lag = R"toml(
sample_time = 1
outputs = ["y"]
parameters.gain = 2
inputs.a = { min = -1, max = 1 }
inputs.b = { min = 10, max = 20, unit = "l" }
disturbances.d = { nominal = 3 }
let.y = "x + d"
states.x = { initial = 1, rate = "(gain*a - x)/10" }
)toml";

Record generated(const std::string& settings, const std::string& plant = lag, const Run& run = {}) {
  return generate(run, *parse_plant(parse_toml(plant, "lag.toml")),
                  read_fields<GenerateOptions>(parse_toml(settings, "study.toml")));
}

Numbers column(const Record& record, const std::string& name) {
  const auto found = std::ranges::find(record.columns, name, &Column::name);
  REQUIRE(found != record.columns.end());
  return found->values;
}

/// Circular, of signals between 0 and 1 mapped onto -1 and 1.
double correlation(const Numbers& a, const Numbers& b, std::size_t shift) {
  double sum = 0;
  for (std::size_t k = 0; k < a.size(); ++k) sum += (2 * a[k] - 1) * (2 * b[(k + shift) % b.size()] - 1);
  return sum;
}

double amplitude(const Numbers& signal, std::size_t harmonic) {
  std::complex<double> sum;
  for (std::size_t k = 0; k < signal.size(); ++k) {
    sum += signal[k] * std::polar(1.0, 2 * std::numbers::pi * double(harmonic * k) / double(signal.size()));
  }
  return std::abs(sum) / double(signal.size());
}

}  // namespace

TEST_CASE("a PRBS has maximal length") {
  Random random(3);
  for (unsigned degree = 2; degree <= 10; ++degree) {
    const std::size_t period = (1U << degree) - 1;
    const auto bits = signals::prbs(period, 1, signals::primitive_polynomial(degree, {}, random), random);
    std::set<double> correlations;
    for (std::size_t shift = 1; shift < period; ++shift) correlations.insert(correlation(bits, bits, shift));
    CHECK(correlations == std::set{-1.0});
  }
}

TEST_CASE("the PRBS of one input is no shifted copy of another's") {
  const Record record = generated("signal = 'prbs'\nsamples = 511\nrange = { a = [0, 1], b = '0:1' }");
  const Numbers a = column(record, "a"), b = column(record, "b");
  CHECK(std::accumulate(a.begin(), a.end(), 0.0) == 256);
  double largest = 0;
  for (std::size_t shift = 0; shift < 511; ++shift) largest = std::max(largest, std::abs(correlation(a, b, shift)));
  CHECK(largest < 0.25 * 511);
}

TEST_CASE("steps keep to their holds and levels") {
  const Numbers b = column(generated("samples = 2000\nhold = [3, 6]\nlevels = 3"), "b");
  std::set<std::size_t> holds;
  for (std::size_t k = 1, start = 0; k < b.size(); ++k) {
    if (b[k] != b[k - 1]) holds.insert(k - std::exchange(start, k));
  }
  CHECK(holds == std::set<std::size_t>{3, 4, 5, 6});
  CHECK(std::set(b.begin(), b.end()) == std::set{10.0, 15.0, 20.0});
  CHECK(generated("").recipe["inputs"]["a"]["hold"].numbers().back() == Approx(30).margin(1));
}

TEST_CASE("multisines fill their range and band, on separate harmonics") {
  const Record record = generated("signal = 'multisine'\nsamples = 200\nperiods = [10, 50]");
  const Numbers a = column(record, "a"), b = column(record, "b");
  CHECK(std::ranges::min(b) == 10);
  CHECK(std::ranges::max(b) == 20);
  for (std::size_t harmonic = 1; harmonic < 40; ++harmonic) {
    const bool in_band = harmonic >= 4 && harmonic <= 20;
    CHECK((amplitude(a, harmonic) > 1e-9) == (in_band && harmonic % 2 == 0));
    CHECK((amplitude(b, harmonic) > 1e-9) == (in_band && harmonic % 2 == 1));
  }
}

TEST_CASE("a row holds the outputs before its inputs act") {
  const Record record = generated("signal = 'random'\nsamples = 20\nsample_time = 5\nset.gain = 4");
  const Numbers a = column(record, "a"), y = column(record, "y");
  double x = 1;
  for (std::size_t k = 0; k < 20; ++k) {
    CHECK(y[k] == Approx(x + 3).margin(1e-8));
    x += (4 * a[k] - x) * (1 - std::exp(-0.5));
  }
  CHECK(column(record, "t")[3] == 15);
}

TEST_CASE("a steady grid covers every combination") {
  const Record record = generated("steady = true\nsignal = 'grid'\nlevels = { a = 3, b = 2 }");
  CHECK(record.steady);
  CHECK(column(record, "b") == Numbers{10, 10, 10, 20, 20, 20});
  CHECK_THAT(column(record, "y"), Catch::Approx(Numbers{1, 3, 5, 1, 3, 5}).epsilon(1e-12));
}

TEST_CASE("experiments start apart, and do not depend on the threads") {
  const std::string settings = "experiments = 30\nsamples = 5\nnoise.y = 0.1\n";
  const Record record = generated(settings + "initial.x = [5, 6]");
  std::set<double> starts;
  for (const auto row : record.experiment_starts) starts.insert(column(record, "x")[row]);
  CHECK(starts.size() == 30);
  CHECK((*starts.begin() >= 5 && *starts.rbegin() <= 6));

  const auto threads = thread_count();
  const Numbers y = column(generated(settings), "y");
  set_thread_count(1);
  CHECK(column(generated(settings), "y") == y);
  set_thread_count(threads);
  CHECK(column(generated(settings + "seed = 2"), "y") != y);
}

TEST_CASE("noise has its size and leaves the rest alone") {
  const Record clean = generated("samples = 5000"), noisy = generated("samples = 5000\nnoise = 0.5");
  CHECK(column(clean, "x") == column(noisy, "x"));
  const Numbers y = column(clean, "y"), measured = column(noisy, "y");
  double sum = 0;
  for (std::size_t k = 0; k < y.size(); ++k) sum += std::pow(measured[k] - y[k], 2);
  CHECK(std::sqrt(sum / 5000) == Approx(0.5).epsilon(0.04));
}

TEST_CASE("faulty settings name their cause") {
  CHECK_THROWS_WITH(generated("signal = 'step'"), Contains("study.toml:1") && Contains("did you mean 'steps'"));
  CHECK_THROWS_WITH(generated("noise.z = 1"), Contains("'z' is unknown"));
  CHECK_THROWS_WITH(generated("hold = [9, 2]"), Contains("lower end"));
  CHECK_THROWS_WITH(generated("signal = 'multisine'\nsamples = 2"), Contains("no sine"));
  CHECK_THROWS_WITH(generated("", "inputs.u = {}\nstates.x = { next = 'u' }"), Contains("--range u=LOW:HIGH"));
  CHECK_THROWS_WITH(generated("", "states.x = { initial = 2, next = 'x^2' }"), Contains("after sample 9"));
}

TEST_CASE("random levels are drawn independently") {
  const Record record = generated("signal = 'random'\nlevels = 2\nsamples = 2000");
  const Numbers a = column(record, "a"), b = column(record, "b");
  double repeats = 0, corner = 0;
  for (std::size_t k = 1; k < a.size(); ++k) {
    repeats += a[k] == a[k - 1];
    corner += a[k] == 1 && b[k] == 10;
  }
  CHECK(repeats == Approx(1000).margin(90));
  CHECK(corner == Approx(500).margin(80));
}

TEST_CASE("noise without a name spares the recorded values, and steady rows take no start") {
  const std::string plant = "recorded = ['twice']\nlet.twice = '2*x'\n" + std::string(lag);
  CHECK(column(generated("noise = 1", plant), "twice") == column(generated("noise = 0", plant), "twice"));
  CHECK_THROWS_WITH(generated("steady = true\nstart = 'random'"), Contains("steady rows have no start"));
}

TEST_CASE("the recipe has the options that were given, as they were written") {
  const auto recipe = [](const std::string& settings) {
    Value options = generated(settings).recipe;
    for (const char* key : {"plantfit", "inputs"}) options.erase(key);
    return to_json(options, JsonLayout::attribute);
  };
  const auto json = [](const char* text) { return to_json(parse_json(text, "expected"), JsonLayout::attribute); };
  CHECK(recipe("hold = [3, 6]") == json(R"({"plant": "lag", "seed": 1, "hold": [3, 6], "samples": 1000})"));
  CHECK(recipe("tones = 50\nhold = '3:6'\nseed = '7'\nsamples = '20'") ==
        json(R"({"plant": "lag", "seed": 7, "samples": 20, "hold": "3:6", "tones": 50})"));
}

TEST_CASE("the recipe tells how each input was moved") {
  const auto inputs = input_recipes(generated("signal.b = 'prbs'\nhold = { a = [3, 6], b = 2 }"));
  REQUIRE(inputs.size() == 3);
  CHECK(inputs[0].value.hold == Numbers{3, 6});
  CHECK(inputs[1].name == "b");
  CHECK(inputs[1].value.signal == "prbs");
  CHECK(inputs[1].value.range == Numbers{10, 20});
  CHECK(inputs[1].value.hold == Numbers{2});
  CHECK(inputs[2].value.hold.empty());
  CHECK(input_recipes({}).empty());
}

TEST_CASE("the help shows defaults, and which flags repeat") {
  const Flags flags = flags_of<GenerateOptions>();
  CHECK_THAT(flags.at(1).help, Contains("(default 1000)"));
  CHECK(flags.at(2).argument.empty());
  CHECK(flags.at(4).argument == "MIN:MAX...");
}

TEST_CASE("a cancelled run generates nothing") {
  const Run run;
  run.cancel();
  CHECK_THROWS_AS(generated("", lag, run), Cancelled);
  CHECK_THROWS_AS(generated("steady = true", lag, run), Cancelled);
}
