// Exported C under other compilers and flags, in float, and on a microcontroller.
#include <fmt/core.h>

#include "core/json.hpp"
#include "tests/export/controllers.hpp"

namespace pf::test {
namespace {

using Catch::Contains;

constexpr Precision single = Precision::single_precision;
const std::string strict = " -std=c99 -Wall -Wextra -Werror -pedantic -Wshadow ";

const std::string lost_reading = R"toml(
  samples = 40
  setpoints = { y1 = "if(k < 5, 0, 1)", y2 = -0.5 }
  missing = { y1 = "k == 12" }
)toml";

const std::string economics = R"toml(
  samples = 40
  horizon = 10
  profit = "2*y1 + y2 - 0.5*u2"
  limits = { y1 = { max = 1 }, load_limit = { expression = "u1 + 2*u2", max = 3 } }
)toml";

Finished succeed(const Scratch& folder, const std::string& command) {
  const Finished run = folder.run(command);
  INFO(command << "\n" << run.err);
  REQUIRE(run.status == 0);
  return run;
}

/// Writes a loop's controller, and its log as log.csv.
LoopResult write_replay(const Scratch& folder, const LoopOptions& loop, const LoopContext& context,
                        Precision precision = Precision::double_precision) {
  write_controller(folder, "controller", loop, context, precision);
  LoopResult result = run_loop("loop", loop, context);
  write_record(folder / "log.csv", result.log);
  return result;
}

TEST_CASE("exports refuse a compiler that drops NaN or shortens double") {
  const Scratch folder;
  write_controller(folder, "controller", options_of("controller = 'pi'"), context_of(two_tanks()));
  succeed(folder, "mv main.c replay.c");
  write_files(folder, "model", c_model(*two_tanks()));
  for (const auto& [compiler, message] : std::vector<std::pair<std::string, std::string>>{
           {"gcc -Ofast", "-fno-finite-math-only"},
           {"gcc -ffinite-math-only", "-fno-finite-math-only"},
           {"gcc -D_M_FP_FAST", "/fp:precise"},
           {"clang-19 -ffast-math", "-fno-finite-math-only"},
           {"clang-19 -fno-honor-nans", "needs_nan_and_infinity"},
           {"clang-19 -fno-honor-infinities", "needs_nan_and_infinity"},
           {"gcc -fsingle-precision-constant", "needs_constants_in_double"},
           {"gcc -U__DBL_MANT_DIG__ -D__DBL_MANT_DIG__=24", "--precision float"}}) {
    for (const char* file : {"controller.c", "replay.c", "model.c", "main.c"}) {
      CAPTURE(compiler, file);
      const Finished run = folder.run(compiler + " -std=c99 -fsyntax-only " + file);
      CHECK(run.status != 0);
      CHECK_THAT(run.err, Contains(message));
    }
  }
  write_files(folder, "model", c_model(*two_tanks(), {.precision = single}));
  succeed(folder, "gcc -U__DBL_MANT_DIG__ -D__DBL_MANT_DIG__=24 -fsingle-precision-constant -fsyntax-only model.c");
}

TEST_CASE("with NaN honoured, fast arithmetic rides through a lost reading") {
  const Scratch folder;
  const auto [compiler, controller] =
      GENERATE(table<std::string, std::string>({{"gcc", "pid"}, {"gcc", "mpc-npl"}, {"clang-19", "mpc-npl"}}));
  CAPTURE(compiler, controller);
  const auto ours =
      write_replay(folder, options_of(lost_reading, "controller = '" + controller + "'"), context_of(two_tanks()));
  const auto theirs = printed_by(
      folder, compiler + strict + "-O1 -ffast-math -fno-finite-math-only main.c controller.c -lm && ./a.out < log.csv");
  for (const char* input : {"u1", "u2"}) CHECK(largest_gap(column(ours, input), column(theirs, input)) < 1e-8);
  CHECK(folder.run("grep -n missing-measurement printed.csv | cut -d: -f1").out == "14\n");
}

TEST_CASE("exports compile where NAN is no constant, as in the Windows SDK") {
  const Scratch folder;
  folder.write("sdk/math.h",
               "#pragma GCC system_header\n#include_next <math.h>\n#undef NAN\n#define NAN strtof(\"nan\", 0)\n"
               "float strtof(const char*, char**);\n");
  folder.write("control.c", "#include <math.h>\ndouble none = NAN;\n");
  REQUIRE(folder.run(compile + "-Isdk -fsyntax-only control.c").status != 0);
  // These loops have no set point for y2, and no safe inputs.
  for (const char* keys : {"controller = 'pi'\nsetpoints = { y1 = 1 }", "zones = { y2 = { min = 0.5 } }"}) {
    INFO(keys);
    const auto ours = write_replay(folder, options_of("samples = 20", keys), context_of(two_tanks()));
    const auto theirs = printed_by(folder, compile + "-Isdk main.c controller.c -lm && ./a.out < log.csv");
    for (const char* input : {"u1", "u2"}) CHECK(largest_gap(column(ours, input), column(theirs, input)) < 1e-8);
  }
  write_controller(folder, "controller", options_of(economics, "layer = 'assto'"), context_of(two_tanks()));
  write_files(folder, "model", c_model(*load_model(source_file("tests/export/plants/implicit.toml"))));
  succeed(folder, compile + "-Isdk -fsyntax-only controller.c model.c main.c");
}

/// Checks the sizes that an export states against its example's run on log.csv. Returns the most stack that it took.
std::size_t check_memory(const Scratch& folder, const std::string& name, const CModel& files) {
  std::size_t most = 0;
  // Code that is not optimised takes most. The Cortex-M4's test has optimised code.
  for (const char* compiler : {"gcc -O0", "clang-19 -O0"}) {
    INFO(compiler);
    // Binding at the start keeps the dynamic linker's own stack out of the calls.
    const Finished run = succeed(
        folder, fmt::format("cc -c -I. -DNAME={0} -DHEADER='\"{0}.h\"' {1} && cc -c main.c && {2}{3}-c {0}.c && "
                            "cc -Wl,-z,now,--wrap={0}_step stack_probe.o main.o {0}.o -lm && ./a.out < log.csv",
                            name, source_file("tests/export/stack_probe.c").string(), compiler, strict));
    const Value sizes = parse_json(run.err, "probe");
    CHECK(static_cast<double>(files.state_bytes) == Approx(sizes.list()[0].number()).margin(16));
    CHECK(files.state_bytes >= sizes.list()[0].count());
    CHECK(files.stack_bytes >= sizes.list()[1].count());
    most = std::max(most, sizes.list()[1].count());
  }
  return most;
}

/// A chain of lags, each a million times faster than the sample.
ModelPtr stiff_chain(int states) {
  std::string text =
      "sample_time = 1\noutputs = ['x1']\ninputs = { u = { nominal = 1, min = 0, max = 2 } }\n[states]\n";
  for (int i = 1; i <= states; ++i) {
    const std::string before = i == states ? "u" : fmt::format("x{}", i + 1);
    text += fmt::format("x{0} = {{ initial = 1, rate = '1e6*({1} - x{0})' }}\n", i, before);
  }
  return plant_from(text);
}

TEST_CASE("a model takes no more stack than it says") {
  const Scratch folder;
  folder.write("log.csv", "1,1,1\n1,1,1\n");
  const CModel stiff = c_model(*stiff_chain(60), {.substeps = 1});
  REQUIRE(stiff.stepping->method->is_implicit);
  write_files(folder, "model", stiff);
  CHECK(static_cast<double>(check_memory(folder, "model", stiff)) == Approx(stiff.stack_bytes).epsilon(0.03));
  for (const ModelPtr& model : {random_narx(), load_model(source_file("tests/export/plants/implicit.toml"))}) {
    const CModel files = c_model(*model);
    write_files(folder, "model", files);
    check_memory(folder, "model", files);
  }
}

TEST_CASE("a controller takes no more memory than it says") {
  const Scratch folder;
  const auto [plant, keys] = GENERATE(table<ModelPtr, std::string>(
      {{two_tanks(), economics + "layer = 'integrated'\ncontroller = 'mpc-linear'"},
       {load_model("van-de-vusse"), "samples = 10\ncontroller = 'mpc-no'\nsetpoints = { CB = 1.2 }"}}));
  INFO(keys);
  const LoopOptions loop = options_of(keys);
  write_record(folder / "log.csv", run_loop("loop", loop, context_of(plant)).log);
  const CModel files = write_controller(folder, "controller", loop, context_of(plant)).files;
  CHECK(3 * check_memory(folder, "controller", files) > files.stack_bytes);
}

TEST_CASE("a controller in float is as far from the workbench as its export says") {
  const Scratch folder;
  const auto plant = two_tanks()->with_values({{"load", 0.02}});
  write_files(folder, "plant", c_model(*plant, {.name = "plant"}));
  folder.write("loop.c", closed_loop);
  const auto [model, changes, bound] = GENERATE(
      table<ModelPtr, std::string, double>({{two_tanks(), "controller = 'pid'\nclosed_loop_time = 3", 1e-5},
                                            {two_tanks(), "controller = 'mpc-linear'", 1e-3},
                                            {random_narx(), "controller = 'mpc-no'\nestimator = 'kalman'", 1e-2}}));
  INFO(changes);
  const LoopOptions loop = options_of(task, changes);
  const CController code = write_controller(folder, "controller", loop, context_of(plant, model), single);
  CHECK(code.warnings.empty());
  const auto ours = run_loop("loop", loop, context_of(plant, model));
  // With these warnings no arithmetic is left in double.
  const auto theirs = printed_by(folder, compile + "-Wdouble-promotion -Wfloat-conversion -c controller.c && " +
                                             compile + "-DPREVIEW=0 loop.c plant.c controller.o -lm && ./a.out");
  for (const auto& input : code.difference.value().inputs) {
    const double gap = largest_gap(column(ours, input.name), column(theirs, input.name));
    CHECK(gap > 1e-9);
    CHECK(gap < bound);
    CHECK(input.value.largest == Approx(gap).epsilon(0.01));
  }
}

TEST_CASE("the export prints its memory and its difference, and warns where float will not do") {
  const Scratch folder;
  // A float near 1e7 has no fraction.
  folder.write("plant.toml",
               "sample_time = 1\noutputs = ['p']\ninputs = { u = { nominal = 0, min = -9, max = 9 } }\n"
               "states = { p = { initial = 1e7, scale = 1, next = '0.8*p + 0.2*(1e7 + u)' } }");
  folder.write("study.toml", "plant = 'plant.toml'\n[loops.pi]\ncontroller = 'pi'\nsetpoints = { p = 10000002.4 }");
  const std::string command = "plantfit export study.toml --loop pi --format c -o code --precision float";
  CHECK_THAT(succeed(folder, command).out, Contains("bytes of stack") &&
                                               Contains("difference from the workbench was") &&
                                               Contains("moves of u differ"));
  const Value result = succeed(folder, command + " --json").json();
  CHECK(result["difference"]["outputs"]["p"]["largest"].number() > 0.1);
  CHECK(result["stack_bytes"].count() > 0);
  CHECK_THAT(succeed(folder, "CC=no-such-compiler " + command).out, Contains("was not measured"));
  CHECK(succeed(folder, "plantfit export plant.toml --format c -o code --json").json()["state_bytes"].count() == 8);
}

TEST_CASE("a model in float says when its state would stand still") {
  const Scratch folder;
  const auto exported = [&](double level) {
    folder.write("slow.toml",
                 fmt::format("sample_time = 1\noutputs = ['T']\ninputs.u = {{ nominal = 0, min = 0, max = 1 }}\n"
                             "states.T = {{ initial = {0}, next = 'T + (u + {0} - T)/10000' }}",
                             level));
    return succeed(folder, "plantfit export slow.toml --format c --precision float -o code").out;
  };
  // Half of a float's last digit is up to 350 / 2^24, and the lag multiplies that by 10,000.
  CHECK_THAT(exported(350), Contains("T can stand still up to 0.21 short"));
  CHECK_THAT(exported(1), !Contains("stand still"));
}

TEST_CASE("a long plan in float is solved densely, unless the loop says otherwise") {
  const std::string table =
      "controller = 'mpc-nplt'\nhorizon = 60\nmoves = 60\nsamples = 30\nsetpoints.y1 = 1\nlimits.u1.max_move = 0.2";
  const auto exported = [&](const std::string& changes) {
    return c_controller(options_of(table, changes), context_of(two_tanks()),
                        {.name = "controller", .precision = Precision::single_precision});
  };
  CHECK(exported("").warnings.empty());
  CHECK(exported("qp_solver = 'stage-wise'").files.state_bytes < exported("").files.state_bytes / 2);
}

TEST_CASE("an export says that it freezes limits which change") {
  const auto warnings = [](const std::string& most) {
    const auto loop = options_of("controller = 'pi'\nlimits.u1.max = " + most);
    return join(c_controller(loop, context_of(two_tanks()), {.name = "controller"}).warnings);
  };
  CHECK_THAT(warnings("'if(k < 9, 1, 2)'"), Contains("limits of u1 over time"));
  CHECK(warnings("1").empty());
}

TEST_CASE("a Cortex-M4 makes the workbench's moves") {
  const Scratch folder;
  struct Case {
    ModelPtr plant;
    std::string keys;
    const char* input;
    Precision precision;
    double bound;
    std::size_t flash_kib;
  };
  const Case given =
      GENERATE(Case{two_tanks(), lost_reading + "controller = 'pid'", "u1", single, 1e-5, 16},
               Case{two_tanks(), economics + "layer = 'assto'", "u1", Precision::double_precision, 1e-8, 80},
               Case{load_model("van-de-vusse"),
                    "samples = 60\nmove_weight = 1e-4\nsetpoints = { CB = 'if(k < 20, 1.12, 1.2)' }\nnoise = 0.001\n"
                    "missing = { CB = 'k == 25' }",
                    "F", single, 1e-2, 48});
  INFO(given.keys);
  const LoopOptions loop = options_of(given.keys);
  const CModel files = write_controller(folder, "controller", loop, context_of(given.plant), given.precision).files;
  const auto ours = run_loop("loop", loop, context_of(given.plant));
  write_record(folder / "log.csv", ours.log);
  const Value used =
      succeed(folder, "sh " + source_file("examples/cortex-m4/replay.sh").string() + " . log.csv moves.csv").json();
  const LoopResult theirs{"", read_record(folder / "moves.csv")};
  CHECK(largest_gap(column(ours, given.input), column(theirs, given.input)) < given.bound);
  for (std::size_t k = 0; k < ours.log.rows(); ++k) CHECK(status_at(ours, k) == status_at(theirs, k));
  CHECK(used["counted_million"].number() == Approx(1e6).margin(10));
  CHECK(used["state_bytes"].count() <= files.state_bytes);
  CHECK(used["stack_bytes"].count() <= files.stack_bytes);
  CHECK(used["flash_bytes"].count() < given.flash_kib * 1024);
}

}  // namespace
}  // namespace pf::test
