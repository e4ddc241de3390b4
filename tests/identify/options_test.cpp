#include <catch2/catch.hpp>
#include <cmath>

#include "core/field_io.hpp"
#include "core/toml.hpp"
#include "identify/search.hpp"
#include "identify/structure_list.hpp"
#include "identify/summary.hpp"

namespace pf {
namespace {

TrainOptions options_of(const std::string& toml) { return read_train_options(parse_toml(toml, "study.toml")); }

std::string json_of(const Value& value) { return to_json(value, JsonLayout::attribute); }

/// A first-order lag under a square wave.
TrainingJob lag_job() {
  Experiment rows{Series(100, 1), Series(100, 1)};
  for (std::size_t k = 1; k < rows.rows(); ++k) {
    rows.inputs(k, 0) = static_cast<double>(k / 7 % 2);
    rows.outputs(k, 0) = 0.8 * rows.outputs(k - 1, 0) + rows.inputs(k - 1, 0);
  }
  return {.data = {.source = "lag", .inputs = {{"u"}}, .outputs = {{"y"}}, .experiments = {rows}}};
}

Choice train(const std::string& toml) { return train_candidates(Run(), lag_job(), options_of(toml)); }

}  // namespace

TEST_CASE("lists expand in the order of the family's options, and are echoed as they were written") {
  const auto structures = list_structures(options_of("family = 'narx,linear'\ndelay = [1, 2]\nhidden = '3,4x4'"));
  Names labels;
  for (const auto& listed : structures) labels.push_back(listed.label);
  CHECK(labels == Names{"narx, hidden 3, delay 1", "narx, hidden 3, delay 2", "narx, hidden 4x4, delay 1",
                        "narx, hidden 4x4, delay 2", "linear, delay 1", "linear, delay 2"});
  CHECK(json_of(structures.at(1).settings) == R"({"family":"narx","hidden":"3","delay":2})");
}

TEST_CASE("going on from a model takes any family's method, but no structure") {
  const ModelPtr start = train("family = 'linear'").best().fit.model;
  CHECK(json_of(structure_of(*start, options_of("iterations = '7'\nweight_decay = 1\nshooting = 5")).settings) ==
        R"({"family":"linear","shooting":5,"weight_decay":1,"iterations":"7"})");
  CHECK_THROWS_WITH(structure_of(*start, options_of("delay = 2")), Catch::Contains("gives the structure"));
  CHECK_THROWS_WITH(structure_of(*start, options_of("jitter = 0")), Catch::Contains("is for fitting equations"));
}

TEST_CASE("an option that does not suit the others or the data is refused with its line") {
  const auto [settings, problem] = GENERATE(table<std::string, std::string>({
      {"family = 'linear'\nloss = 'one-step'\nstates = 2", "either states or lags"},
      {"family = 'polynomial'\ndelay = 1\nsteady = true", "a static model has no lags"},
      {"family = 'state-space'\nintegrators = 3", "past the limit of 2"},
      {"family = 'state-space'\nshooting = 9", "at least 10"},
      {"family = 'narx'\nnetworks = { y = 'u[1,1]' }", "listed twice"},
      {"family = 'narx'\nhidden = { z = 1 }", "'z' is unknown"},
      {"family = 'narx'\nstarts = 0", "at least 1"},
      {"family = 'gru'\nhidden = 0", "the family 'gru' needs at least one unit"},
  }));
  CHECK_THROWS_WITH(train(settings), Catch::Contains("study.toml:2") && Catch::Contains(problem));
}

TEST_CASE("options come back whole from their JSON, without the keys of others") {
  const Value written = to_value(
      options_of("family = 'static'\nhidden = [2, 3]\nscale = 'u=2'\nseed = 9\npatience = 0\nsteady = true\nrows = 5"));
  const TrainOptions options = read_train_options(parse_json(json_of(written), "json"));
  CHECK(json_of(to_value(options)) == json_of(written));
  CHECK_FALSE(written.has("rows"));
  CHECK(options.seed == 9);
  CHECK(options.steady);
  CHECK(options.fit.patience == 0U);
  CHECK(*find_named(*options.scaling.factors, "u") == 2);

  const auto searched = read_fields<IdentifyOptions>(to_value(IdentifyOptions{.effort = Effort::quick, .delay = 3}));
  CHECK(searched.effort == Effort::quick);
  CHECK(searched.delay.all == 3U);
}

TEST_CASE("rows are independent for steady states, or when the one family is static") {
  CHECK(rows_are_independent(options_of("family = 'static'")));
  CHECK(rows_are_independent(options_of("family = 'linear'\nsteady = true")));
  CHECK_FALSE(rows_are_independent(options_of("family = 'linear,static'")));
  CHECK_FALSE(rows_are_independent(options_of("")));
}

TEST_CASE("a summary has the released keys, and comes back whole") {
  const Choice choice = train("family = 'linear'\nloss = 'one-step'");
  const Dataset test = lag_job().data;
  const Value summary = exact_all(to_value(summarise(choice, &test)));
  for (const char* key :
       {"label", "family", "parameters", "iterations", "stop", "train_sse", "validation_sse", "free_run_validation_sse",
        "settings", "mode", "warmup", "seconds", "test_sse", "test", "winner", "candidates", "notes", "warnings"}) {
    INFO(key);
    CHECK(summary.has(key));
  }
  CHECK(json_of(exact_all(to_value(read_fields<FitSummary>(parse_json(json_of(summary), "json"))))) ==
        json_of(summary));
  CHECK(json_of(to_value(details(choice))["held_out"]) == "[[80,100]]");
  CHECK(read_fields<FitDetails>(to_value(details(choice))).held_out.at(0).from == 80);
}

TEST_CASE("a cancelled run gives its best model so far, and leaves another run alone") {
  const Run cancelled;
  cancelled.cancel();
  const TrainOptions options = options_of("family = 'recurrent,state-space'\nhidden = 1\niterations = 3");
  const Choice cut = train_candidates(cancelled, lag_job(), options);
  CHECK(cut.candidates.size() == 1);
  CHECK_THAT(join(cut.warnings), Catch::Contains("training was interrupted"));
  CHECK(train_candidates(Run(), lag_job(), options).candidates.size() == 2);
}

TEST_CASE("identify chooses among static models for steady states") {
  TrainingJob job = lag_job();
  job.data.steady = true;
  auto& [u, y] = job.data.experiments.front();
  for (std::size_t k = 0; k < u.rows(); ++k) y(k, 0) = std::tanh(u(k, 0) = static_cast<double>(k) / 20 - 2);
  const Choice choice = search(Run(), job, {.effort = Effort::quick, .steady = true});
  CHECK(choice.candidates.size() == 5);
  CHECK(json_of(choice.best().settings) == R"({"family":"static","hidden":1,"bypass":true,"steady":true})");
}

}  // namespace pf
