#include <atomic>
#include <catch2/catch.hpp>
#include <future>
#include <random>

#include "core/json.hpp"
#include "tests/api/first_order.hpp"
#include "tests/support/scratch.hpp"

using Catch::Contains;

namespace plantfit {
namespace {

const Settings network{{"inputs", "F"}, {"outputs", "CB"}, {"family", "recurrent"}, {"iterations", "20"}};

Data reactor_log() { return generate(Model::load("van-de-vusse"), {{"samples", "400"}, {"noise", "CB=0.001"}}); }

Settings with(Settings settings, const std::string& key, const std::string& value) {
  settings[key] = value;
  return settings;
}

std::string text_of(const Model& model) {
  const pf::test::Scratch scratch;
  model.save(scratch / "model.json");
  return pf::read_file(scratch / "model.json");
}

std::string warnings_of(const Result& result) { return pf::join(result.warnings(), "\n"); }

/// The profit 4 y - u² of y = 2 u peaks at u = 4, with 16.
constexpr const char* lag_plant = R"(
sample_time = 1
[parameters]
gain = { value = 2, fit = true }
[inputs]
u = { nominal = 1, min = 0, max = 10 }
[states]
y = { initial = 0, fit = false, next = "0.8*y + 0.2*gain*u" }
)";

constexpr const char* lag_study = R"(
plant = "plant.toml"
[data.steps]
samples = 200
[models.arx]
train = "steps"
family = "linear"
output_lags = 1
input_lags = 1
[loops.mpc]
model = "arx"
samples = 60
setpoints = { y = 5 }
)";

}  // namespace

TEST_CASE("two trainings run at once, and one is cancelled without touching the other") {
  const Data log = reactor_log();
  const std::string alone = text_of(train({log}, network));

  // Each job is held in its first report until the other has got far enough, so they are sure to overlap.
  std::promise<void> kept_began, other_ended;
  std::once_flag first_report;
  const Job kept([&, ended = other_ended.get_future().share()](const std::string&, double) {
    std::call_once(first_report, [&] { kept_began.set_value(); });
    ended.wait();
  });
  const Job cancelled([&, began = kept_began.get_future().share()](const std::string&, double) {
    began.wait();
    cancelled.cancel();
  });
  auto kept_fit = std::async(std::launch::async, [&] { return kept.train({log}, network); });
  const Fit cut = cancelled.train({log}, with(network, "iterations", "100000"));
  other_ended.set_value();

  CHECK_THAT(warnings_of(cut), Contains("interrupted"));
  CHECK(pf::parse_json(cut.json(), "fit")["stop"].text() == "cut short");
  CHECK(cut.model().family() == "recurrent");
  const Fit whole = kept_fit.get();
  CHECK_THAT(warnings_of(whole), !Contains("interrupted"));
  CHECK(text_of(whole.model()) == alone);
}

TEST_CASE("a time limit and a number of threads belong to one call") {
  const Data log = reactor_log();
  const Job job;
  CHECK_THAT(warnings_of(job.train({log}, with(network, "time_limit", "1e-9"))), Contains("time limit was reached"));
  const Fit later = job.train({log}, with(network, "threads", "1"));
  CHECK_THAT(warnings_of(later), !Contains("time limit"));
  CHECK(text_of(later.model()) == text_of(train({log}, network)));
}

TEST_CASE("progress is reported, and work without a partial result throws when cancelled") {
  std::vector<double> shares;
  pf::Names stages;
  const Job job([&](const std::string& stage, double share) {
    stages.push_back(stage);
    shares.push_back(share);
  });
  static_cast<void>(job.train({reactor_log()}, network));
  REQUIRE(!shares.empty());
  CHECK(stages.front() == "training");
  CHECK(std::is_sorted(shares.begin(), shares.end()));
  CHECK((shares.front() > 0 && shares.back() <= 1));

  job.cancel();
  const pf::test::Scratch scratch;
  CHECK_THROWS_AS(job.generate(Model::load("yeast"), {}), Cancelled);
  CHECK_THROWS_AS(job.run("polytopic", scratch / "out"), Cancelled);
}

TEST_CASE("a fit gives its scores, its estimates and its warnings") {
  const pf::test::Scratch scratch;
  scratch.write("plant.toml", pf::replaced(lag_plant, "value = 2", "value = 1"));
  Columns noisy = first_order().columns();
  std::mt19937 bits(1);
  for (double& y : noisy["y"]) y += bits() % 2 == 0 ? 0.01 : -0.01;
  const Fit fit = Job().train({Data(noisy, 1)}, {{"equations", scratch / "plant.toml"}}, {}, {Data(noisy, 1)});

  // The model is gain * y / 2, so the estimate's deviation is the noise over the norm of y / 2 in the fitted rows.
  double squares = 0;
  for (std::size_t k = 0; k < 160; ++k) squares += std::pow(noisy["y"][k] / 2, 2);
  const double deviation = 0.01 / std::sqrt(squares);
  CHECK(fit.estimates().at("gain").deviation == Approx(deviation).epsilon(0.05));
  CHECK(fit.estimates().at("gain").value == Approx(2).margin(3 * deviation));
  CHECK(fit.test_scores().at("y").rmse == Approx(0.01).epsilon(0.1));
  CHECK(fit.validation_sse() < fit.train_sse());

  // y(k+1) = 1.5 y(k) + u(k) under feedback: the right model overflows when it runs free on a long record.
  Columns loop{{"u", {}}, {"y", {0}}};
  for (int k = 0; k < 12000; ++k) {
    loop["u"].push_back(std::sin(0.01 * k * k) - loop["y"].back());
    loop["y"].push_back(1.5 * loop["y"].back() + loop["u"].back() + 1e-3 * std::sin(0.7 * k * k));
  }
  loop["y"].pop_back();
  const Fit unstable = Job().train({Data(loop)}, {{"inputs", "u"},
                                                  {"outputs", "y"},
                                                  {"family", "linear"},
                                                  {"loss", "one-step"},
                                                  {"output_lags", "1"},
                                                  {"input_lags", "1"}});
  CHECK_THAT(warnings_of(unstable), Contains("the model diverges"));
}

TEST_CASE("evaluate gives the errors, and what the command prints") {
  const pf::test::Scratch scratch;
  Columns shifted = first_order().columns();
  for (std::size_t k = 1; k < shifted["y"].size(); ++k) shifted["y"][k] += 0.5;
  Data(shifted, 2, "s").write(scratch / "data.h5");
  const Model model = first_order_model();
  model.save(scratch / "model.json");

  const Evaluation evaluation = Job().evaluate(model, {Data::read(scratch / "data.h5")}, {{"warmup", "1"}});
  CHECK(evaluation.scores().at("y").rmse == Approx(0.5));
  CHECK(evaluation.scores().at("y").samples == 199);
  CHECK(evaluation.json().find('"' + evaluation.verdict() + '"') != std::string::npos);
  CHECK(evaluation.responses().at(0).input == "u");
  CHECK(evaluation.json() == scratch.run("plantfit evaluate model.json data.h5 --warmup 1 --json").out);
  CHECK_THROWS_AS(Job().evaluate(model, {}), InputError);
}

TEST_CASE("optimize finds the peak of a parabola, and keeps a limit") {
  const pf::test::Scratch scratch;
  scratch.write("plant.toml", lag_plant);
  const Model plant = Model::load(scratch / "plant.toml");
  const Advice advice = Job().optimize(plant, {{"profit", "4*y - u^2"}});
  CHECK(advice.next().at("u") == Approx(4).margin(1e-4));
  CHECK(advice.expected().at("y") == Approx(8).margin(1e-3));
  CHECK(advice.expected_profit() == Approx(16));
  CHECK(advice.status() == "move");
  CHECK(Job().optimize(plant, {{"profit", "4*y - u^2"}, {"max.y", "6"}}).next().at("u") == Approx(3).margin(1e-4));
  const Data tried(Columns{{"u", {1}}, {"y", {3}}});
  CHECK(Job().optimize(plant, {{"profit", "4*y - u^2"}}, tried).status() == "probe");
}

TEST_CASE("a study and its exports give the files that the commands give") {
  const pf::test::Scratch scratch;
  scratch.write("plant.toml", lag_plant);
  scratch.write("study.toml", lag_study);
  const Job job;
  const StudyResult study = job.run(scratch / "study.toml", scratch / "library/out");
  CHECK(study.logs().at("mpc").columns().at("y").back() == Approx(5).margin(1e-4));
  const Data log = study.logs().at("mpc");
  CHECK(log.labels("status").at(static_cast<std::size_t>(log.columns().at("status").back())) == "ok");
  CHECK(study.json() == pf::read_file(scratch / "library/out/summary.json"));
  CHECK_THAT(pf::read_file(scratch / "library/out/report.html"), Contains("Study study"));

  const Model model = study.models().at("arx").model();
  CHECK(job.export_model(model, scratch / "library/model.onnx").files().size() == 1);
  CHECK(job.export_controller(scratch / "study.toml", "mpc", scratch / "library/c").files().size() == 3);
  CHECK_THROWS_WITH(job.export_model(model, scratch / "m.h5", {{"precision", "float"}}), Contains("means nothing"));
  CHECK_THROWS_WITH(job.export_model(Model::load(scratch / "plant.toml"), scratch / "plant.toml", {{"format", "hdf5"}}),
                    Contains("would be overwritten"));
  REQUIRE(scratch
              .run("set -e; plantfit run study.toml -o out; plantfit export out/models/arx.json -o model.onnx; "
                   "plantfit export study.toml --loop mpc -o c")
              .status == 0);
  for (const std::string file : {"out/models/arx.json", "out/loops/mpc.csv", "model.onnx", "c/controller.c"}) {
    CAPTURE(file);
    CHECK(pf::read_file(scratch / ("library/" + file)) == pf::read_file(scratch / file));
  }
}

}  // namespace plantfit
