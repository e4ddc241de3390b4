#include <dlfcn.h>

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>

#include "data/record_file.hpp"
#include "export/c_text.hpp"
#include "model/random_levels.hpp"
#include "model/simulate.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"
#include "train/families/model_loading.hpp"

using Catch::Contains;

namespace pf {
namespace {

const std::string strict = "cc -std=c99 -Wall -Wextra -Werror -pedantic -Wshadow -Wdouble-promotion -O2 ";

const test::Scratch& models() {
  static const test::Scratch folder;
  static const auto made = folder.run(test::source_file("tests/export/make_models.sh").string());
  INFO(made.err);
  REQUIRE(made.status == 0);
  return folder;
}

test::Finished succeed(const std::string& command) {
  const auto finished = models().run(command);
  INFO(command << "\n" << finished.out << finished.err);
  REQUIRE(finished.status == 0);
  return finished;
}

/// Exports, compiles and runs the example, and returns its largest distance from `simulate`, in physical units.
double distance_from_simulate(const std::string& file, const std::string& flags = "") {
  const std::string data = Path(file).replace_extension("csv");
  succeed("plantfit export " + file + " --format c -o code " + flags + " && " + strict + "-fPIC -c code/model.c && " +
          strict + "code/main.c model.o -lm -o example && ./example < " + data + " > got.csv && plantfit simulate " +
          file + " " + data + " -o wanted.csv");
  const Record got = read_record(models() / "got.csv");
  const Record wanted = read_record(models() / "wanted.csv");
  REQUIRE(got.rows() == 150);
  REQUIRE(got.columns.size() == load_model(models() / file)->info().outputs.size());
  double largest = 0;
  for (const Column& column : got.columns) {
    const auto same = std::ranges::find(wanted.columns, column.name, &Column::name);
    REQUIRE(same != wanted.columns.end());
    for (std::size_t k = 0; k < got.rows(); ++k) {
      const double gap = std::abs(column.values[k] - same->values[k]);
      if (!(gap <= largest)) largest = std::isnan(gap) ? infinity : gap;
    }
  }
  return largest;
}

/// Of the model.o that was compiled last.
void check_jacobians(const std::string& file, double tolerance) {
  succeed("cc -shared model.o -lm -o " + file + ".so");
  const std::shared_ptr<void> library(dlopen((models() / (file + ".so")).c_str(), RTLD_NOW), dlclose);
  REQUIRE(library != nullptr);
  const ModelPtr model = load_model(models() / file);
  const ModelInfo& info = model->info();
  Random random(3);
  auto x = model->initial_state(), u = nominal_values(info.inputs);
  for (std::size_t i = 0; i < x.size(); ++i) x[i] += 0.1 * info.states[i].scale * random.uniform();
  for (double& input : u) input *= 1.02;
  for (const bool is_step : {true, false}) {
    const auto& results = is_step ? info.states : info.outputs;
    const auto function = reinterpret_cast<int (*)(const double*, const double*, double*, double*, double*)>(
        dlsym(library.get(), is_step ? "model_transition" : "model_output"));
    std::vector<double> value(results.size()), by_state(value.size() * x.size(), missing),
        by_input(value.size() * u.size(), missing);
    auto true_by_state = by_state, true_by_input = by_input;
    REQUIRE(function(x.data(), u.data(), value.data(), by_state.data(), nullptr) == 1);
    REQUIRE(function(x.data(), u.data(), value.data(), nullptr, by_input.data()) == 1);
    if (is_step) REQUIRE(model->evaluator()->step(x, u, value, {true_by_state, true_by_input}));
    if (!is_step) model->evaluator()->output(x, u, value, {true_by_state, true_by_input});
    CHECK_THAT(by_state, Catch::Approx(true_by_state).epsilon(tolerance).margin(tolerance));
    CHECK_THAT(by_input, Catch::Approx(true_by_input).epsilon(tolerance).margin(tolerance));
  }
}

void check_needs_only_libm() {
  const Names allowed{"exp",
                      "log",
                      "log1p",
                      "pow",
                      "sqrt",
                      "sin",
                      "cos",
                      "sincos",
                      "tan",
                      "atan",
                      "tanh",
                      "floor",
                      "memcpy",
                      "memset",
                      "memmove",
                      "_GLOBAL_OFFSET_TABLE_",
                      "__stack_chk_fail",
                      ""};
  for (const auto& symbol : split(succeed("nm --undefined-only --just-symbols model.o").out, '\n')) {
    CHECK_THAT(allowed, Catch::VectorContains(symbol));
  }
  CHECK(succeed("nm model.o | awk '$2 ~ /^[bBdDC]$/'").out.empty());  // nothing writable
}

}  // namespace

TEST_CASE("exported C of every discrete family matches simulate and the model's Jacobians") {
  const std::string file =
      GENERATE("linear.json", "polynomial.json", "static.json", "narx.json", "recurrent.json", "state-space.json",
               "state-space-direct.json", "lstm.json", "gru.json", "regularised.json", "process.json", "block.json",
               "awkward.json", "operations.toml", "algebraic.toml", "stepped.toml");
  CAPTURE(file);
  CHECK(distance_from_simulate(file) < 1e-9);
  check_jacobians(file, 1e-10);
  check_needs_only_libm();
}

TEST_CASE("exported C of equations and grey boxes matches simulate and the model's Jacobians") {
  const std::string file =
      GENERATE("yeast.toml", "pickling.toml", "van-de-vusse.toml", "williams-otto.toml", "tank.toml", "stiff.toml",
               "wood-berry.toml", "ph.toml", "dead-times.toml", "implicit.toml");
  CAPTURE(file);
  CHECK(distance_from_simulate(file) < 1e-5);
  check_jacobians(file, 1e-5);
  check_needs_only_libm();
}

TEST_CASE("exported C works in single precision") {
  const std::string file = GENERATE("recurrent.json", "lstm.json", "yeast.toml", "stiff.toml", "implicit.toml");
  CAPTURE(file);
  const double distance = distance_from_simulate(file, "--precision float");
  CHECK(distance < 2e-3);
  CHECK(distance > 1e-9);
}

TEST_CASE("the integrator suits the equations, and says how far off it is") {
  const auto chosen = [](const std::string& words) {
    return succeed("plantfit export --json --format c -o code " + words);
  };
  CHECK(chosen("stiff.toml").json()["integrator"]["method"].text() == "radau-iia");
  const Value fine = chosen("van-de-vusse").json()["integrator"];
  CHECK(fine["method"].text() == "dormand-prince");
  CHECK(fine["error"].number() <= 1e-9);
  CHECK(chosen("van-de-vusse --tolerance 1e-4").json()["integrator"]["substeps"].count() < fine["substeps"].count());
  const Value rough = chosen("van-de-vusse --tolerance 1e-3").json()["integrator"];
  CHECK(rough["method"].text() == "runge-kutta-4");
  CHECK_THAT(chosen("van-de-vusse --substeps 1").err, Contains("above the tolerance"));
  const auto refused = models().run("plantfit export stiff.toml -o stiff.onnx");
  CHECK(refused.status == 2);
  CHECK_THAT(refused.err, Contains("no linear solver"));
}

TEST_CASE("the classical Runge-Kutta step has its closed form") {
  write_file(models() / "lag.toml",
             "sample_time = 0.25\ninputs.u.nominal = 1\nstates.x = { initial = 1, rate = 'u - x' }");
  write_file(models() / "zeros.csv", "u\n0\n0\n0\n");
  succeed("plantfit export lag.toml --format c -o closed --tolerance 1e-4 && " + strict +
          "closed/model.c closed/main.c -lm -o closed/run && closed/run < zeros.csv > closed.csv");
  const double h = 0.25, factor = 1 - h + h * h / 2 - h * h * h / 6 + h * h * h * h / 24;
  CHECK(read_record(models() / "closed.csv").columns.front().values[2] == Approx(factor * factor).epsilon(1e-13));
}

TEST_CASE("a state far below its scale gets stable steps, and a warning") {
  write_file(models() / "trace.toml", R"toml(
    sample_time = 1
    outputs = ["c"]
    inputs.u = { nominal = 0, min = 0, max = 1 }
    [states]
    T = { initial = 300, rate = "(300 + 60*u - T)/10" }
    c = { initial = 0, rate = "1e-9*u - 0.11*exp((T - 300)/15)*c" }
  )toml");
  const std::string tolerance = GENERATE("1e-9", "1e-6", "1e-3");
  const Value result = succeed("plantfit export trace.toml --format c -o trace --json --tolerance " + tolerance).json();
  CHECK_THAT(result["warnings"].names().at(0), Contains("give it a `scale`"));
  succeed(strict +
          "trace/model.c trace/main.c -lm -o trace/run && (echo u; yes 1 | head -300) | trace/run > trace.csv");
  CHECK(read_record(models() / "trace.csv").columns.front().values.back() ==
        Approx(1e-9 / (0.11 * std::exp(4))).epsilon(1e-3));
}

TEST_CASE("the exported logistic function is the library's, out to infinity and NaN") {
  succeed("plantfit export recurrent.json --format c -o nodes");
  write_file(models() / "nodes/check.c", R"c(
    #include "model.c"
    int main(void) {
      for (double size = 1e-300; size < HUGE_VAL; size *= 1.001) {
        for (int sign = -1; sign <= 1; sign += 2) {
          if (!(fabs(model_logistic(sign * size) - 1 / (1 + exp(-sign * size))) < 1e-15)) return 1;
        }
      }
      return !(model_logistic(HUGE_VAL) == 1 && model_logistic(-HUGE_VAL) < 1e-300 && isnan(model_logistic(NAN)));
    }
  )c");
  for (const std::string flags : {"", "-O3 -march=native "})
    succeed(strict + flags + "nodes/check.c -lm -o nodes/check && nodes/check");
}

TEST_CASE("a process model, a block model and equations are written as plant files that behave alike") {
  const std::string name = GENERATE("process.json", "block.json", "dead-times.toml");
  CAPTURE(name);
  succeed("plantfit export " + name + " -o written.toml");
  const ModelPtr original = load_model(models() / name), written = load_model(models() / "written.toml");
  REQUIRE(names_of(written->info().inputs) == names_of(original->info().inputs));
  REQUIRE(names_of(written->info().outputs) == names_of(original->info().outputs));
  // An integrator's level is arbitrary, so the outputs' changes are compared once the start has passed.
  constexpr std::size_t rows = 600, start = 400;
  Experiment experiment{Series(rows, original->info().inputs.size()), Series(rows, original->info().outputs.size())};
  Random random(1);
  auto u = nominal_values(original->info().inputs);
  for (std::size_t k = 0; k < rows; ++k) {
    if (k > start && k % 7 == 0) u = random_levels(original->info(), random);
    std::ranges::copy(u, experiment.inputs.row(k).begin());
  }
  const Series wanted = simulate(*original, experiment).outputs, got = simulate(*written, experiment).outputs;
  for (std::size_t i = 0; i < wanted.width(); ++i) {
    CHECK(got(0, i) == Approx(wanted(0, i)).margin(1e-7));
    for (std::size_t k = start; k < rows; ++k)
      CHECK(got(k, i) - got(start, i) == Approx(wanted(k, i) - wanted(start, i)).margin(1e-6));
  }
}

TEST_CASE("two exported models share a program, in C or C++") {
  models().write("both.cpp", R"(#include "one/int.h"
#include "two/plant.h"
int main() {
  int_state a; plant_state b;
  int_init(&a), plant_init(&b);
  double u[INT_INPUTS] = {}, y[INT_OUTPUTS], q = 1, h;
  u[INT_U_Heater_1] = u[INT_U_int] = u[INT_U_a_b] = u[INT_U_a_b_2] = 1;
  return int_step(&a, u, y) && plant_step(&b, &q, &h) && h == 1.25 && INT_Y_T == 0 ? 0 : 1;
})");
  succeed(
      "plantfit export awkward.json --format c --name int -o one && plantfit export tank.toml --set h=1.25 --format c "
      "--name plant -o two && " +
      strict + "-c one/int.c two/plant.c && c++ -Wall -Werror both.cpp int.o plant.o -o both && ./both");
}

TEST_CASE("the example reads columns by name or by position, and names what is wrong") {
  succeed("plantfit export van-de-vusse --format c -o reader && cc reader/*.c -lm -o read");
  const auto output = [](const std::string& csv) {
    return models().run("./read < " + models().write("rows.txt", csv).string());
  };
  const std::string plain = output("50,10\n60,10\n70,10\n").out;
  REQUIRE(split(trim(plain), '\n').size() == 4);
  CHECK(output("\xEF\xBB\xBF\"CAf\",note,F (l/h)\r\n10,\"a,b\",50\r\n\r\n10,, 60\r\n10,c,70").out == plain);
  CHECK(output("F\n50\n60\n70\n").out == plain);  // the disturbance stays nominal
  const Names rows = split(output("experiment,F\na,50\na,60\nb,50\nb,60\n").out, '\n');
  CHECK((rows[1] != rows[2] && rows[1] == rows[3] && rows[2] == rows[4]));
  CHECK_THAT(output("G\n1\n").err, Contains("line 1: no column for F"));
  CHECK_THAT(output("F\n1\nbad\n").err, Contains("line 3: no number for F"));
  CHECK(output("F\n1e300\n").status == 1);
}

TEST_CASE("the example runs on the very file, without a header, that its model was trained on") {
  succeed(
      "sed 1d van-de-vusse.csv > bare.csv && plantfit train bare.csv --inputs 2 --outputs 4 --family linear -o "
      "bare.json");
  succeed(R"(sed -i 's/"4"/"y"/' bare.json)");  // a header of one number would read back as a row
  CHECK(distance_from_simulate("bare.json") < 1e-9);
}

TEST_CASE("every format gives the same bytes at another time and place") {
  const std::string all =
      "for m in gru.json tank.toml; do for f in c onnx fmu hdf5; do plantfit export $m --format $f -o $D/$m/model.$f "
      "|| exit 1; done; done";
  succeed("D=first; " + all + "; sleep 2; export TZ=Asia/Tokyo; D=second/deeper; " + all +
          "; diff -r first second/deeper");
}

TEST_CASE("an edited example survives another export") {
  const std::string again = "plantfit export linear.json --format c -o kept";
  succeed(again +
          " && plantfit export algebraic.toml --format c -o kept && cc kept/*.c -lm -o example && ./example < "
          "algebraic.csv");
  CHECK_THAT(succeed("sed -i '1i /* mine */' kept/main.c && " + again).out, Contains("left as it is"));
  CHECK(read_file(models() / "kept/main.c").starts_with("/* mine */"));
}

TEST_CASE("export names the cause of bad input") {
  models().write("huge.plant", "outputs = ['y']\n[inputs]\nu = {}\n[let]\ny = '1e50*u'\n");
  const auto [words, status, message] = GENERATE(table<std::string, int, std::string>({
      {"plantfit export linear.json -o code", 2, "--format c|onnx|fmu|hdf5"},
      {"plantfit export linear.json -o x.toml", 2, "those of process and block can"},
      {"plantfit export ph -o x.onnx", 2, "no solver for [implicit]"},
      {"plantfit export linear.json --format onx -o x", 2, "onnx"},
      {"plantfit export linear.json --format c -o linear.csv", 2, "is a file"},
      {"plantfit export linear.json --format onnx -o linear.json", 2, "would be overwritten"},
      {"plantfit export linear.json --format c -o x --name ../y", 2, "letters, digits"},
      {"plantfit export linear.json --format c -o x --name main", 2, "--name"},
      {"plantfit export linear.json -o x.h5 --precision float", 2, "means nothing"},
      {"plantfit export huge.plant --format c -o x --precision float", 2, "too large for a float"},
      {"plantfit export yeast -o x.fmu --time-unit furlong", 2, "--time-unit"},
      {"CC=no-such-compiler plantfit export linear.json -o x.fmu", 1, "--sources-only"},
  }));
  const auto finished = models().run(words);
  CAPTURE(words);
  CHECK(finished.status == status);
  CHECK_THAT(finished.err, Contains(message));
}

TEST_CASE("a user's text cannot leave a comment or a string") {
  CHECK(c_comment("a*/b /* c ?\?/ d\\\ne\xE2\x80\xAEz °C") == "a* /b / * c ? ?/ d  e z °C");
  CHECK(c_string("\"?\\\n1") == R"("\042\077\134\0121")");
  CHECK(c_suffixes({"a b", "a_b", "a_b_2", "°", "<T>"}) == Names{"a_b", "a_b_2", "a_b_2_2", "4", "T"});
}

}  // namespace pf
