// A family that the product knows nothing of joins it through its record alone.
#include <catch2/catch.hpp>
#include <cmath>

#include "identify/selection.hpp"
#include "identify/summary.hpp"
#include "model/simulate.hpp"
#include "tests/support/scratch.hpp"
#include "train/families/make_family.hpp"
#include "train/families/model_loading.hpp"

namespace pf {
namespace {

/// y = gain * u^power, of one input and in physical units.
class PowerLaw final : public Model {
 public:
  PowerLaw(ModelInfo info, double gain, double power) : Model(std::move(info)), gain_(gain), power_(power) {}

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override { return std::make_unique<Formula>(*this); }
  [[nodiscard]] std::size_t parameter_count() const override { return 1; }
  [[nodiscard]] Value definition() const override { return Value::table({{"gain", gain_}, {"power", power_}}); }

 private:
  class Formula final : public Evaluator {
   public:
    explicit Formula(const PowerLaw& law) : Evaluator(law.info()), law_(law) {}

    bool step(ConstSpan, ConstSpan, Span, Jacobians) override { return true; }
    void output(ConstSpan, ConstSpan u, Span y, Jacobians jacobians) override {
      y[0] = law_.gain_ * std::pow(u[0], law_.power_);
      if (jacobians.wanted()) jacobians.by_input[0] = law_.power_ * y[0] / u[0];
    }

   private:
    const PowerLaw& law_;
  };

  double gain_, power_;
};

struct PowerLawOptions {
  double power = 1;
};
constexpr auto fields(Tag<PowerLawOptions>) {
  return std::tuple{field("power", &PowerLawOptions::power, positive_number, "of the input")};
}

ModelPtr read_power_law(ModelInfo info, const Value& definition) {
  return std::make_shared<PowerLaw>(std::move(info), definition["gain"].finite(), definition["power"].finite());
}

LagWindow check_power_law(const PowerLawOptions&, const StructureContext&) { return 0; }

Fit fit_power_law(const FitRequest& request, const PowerLawOptions& options) {
  const auto& [u, y] = request.data.training.experiments.front();
  double products = 0;
  double squares = 0;
  for (std::size_t k = 0; k < u.rows(); ++k) {
    products += std::pow(u(k, 0), options.power) * y(k, 0);
    squares += std::pow(u(k, 0), 2 * options.power);
  }
  ModelInfo info = request.data.signals;
  info.family = request.family;
  return {.model = std::make_shared<PowerLaw>(info, products / squares, options.power), .mode = ScoreMode::steady};
}

const Family& power_law = families().add(make_family("power-law", "a gain on a power of the input", {.is_static = true},
                                                     read_power_law, check_power_law, fit_power_law));

/// The flow through an orifice at pressures from 1 to 50.
Dataset orifice() {
  Experiment rows{Series(50, 1), Series(50, 1)};
  for (std::size_t k = 0; k < rows.rows(); ++k) {
    rows.inputs(k, 0) = static_cast<double>(k + 1);
    rows.outputs(k, 0) = 3 * std::sqrt(rows.inputs(k, 0));
  }
  return {.source = "orifice", .inputs = {{"pressure"}}, .outputs = {{"flow"}}, .experiments = {rows}, .steady = true};
}

Choice train(const Value& settings) {
  return train_candidates(Run(), {.data = orifice()}, read_train_options(settings));
}

static_assert(!std::is_default_constructible_v<Family>);
static_assert(
    std::is_constructible_v<Family, const char*, const char*, FamilyTraits, Flags, ModelReader&, OptionsReader>);
static_assert(!std::is_constructible_v<Family, const char*, const char*, FamilyTraits, Flags, ModelReader&>);

}  // namespace

TEST_CASE("an added family and its option are among the flags of train") {
  const Flags flags = training_flags();
  CHECK_THAT(flags.front().help, Catch::Contains("power-law (a gain on a power of the input)"));
  const auto power = std::ranges::find(flags, "power", &Flag::key);
  REQUIRE(power != flags.end());
  CHECK(power->help == "of the input (default 1)");
  CHECK(rows_are_independent(read_train_options(Value::table({{"family", power_law.name}}))));
}

TEST_CASE("an added family's option is checked, and refused for other families") {
  CHECK_THROWS_WITH(train(Value::table({{"family", "power-law"}, {"power", "1,-1"}})), Catch::Contains("above 0"));
  CHECK_THROWS_WITH(train(Value::table({{"family", "linear"}, {"power", 2}})), Catch::Contains("it is for power-law"));
}

TEST_CASE("an added family competes with another, and is saved, loaded and simulated") {
  const Choice choice = train(Value::table({{"family", "polynomial,power-law"}, {"power", "2,0.5"}}));
  const FitSummary summary = summarise(choice, nullptr);
  Names labels;
  for (const auto& candidate : summary.candidates) labels.push_back(candidate.label);
  CHECK(labels == Names{"polynomial", "power-law, power 2", "power-law, power 0.5"});
  CHECK(summary.winner == 2);
  CHECK(summary.family == "power-law");

  const test::Scratch scratch;
  save_model(scratch / "model.json", *choice.best().fit.model);
  const ModelPtr loaded = load_model(scratch / "model.json");
  CHECK(simulate(*loaded, {Series(1, 1, 100), Series(1, 1, missing)}).outputs(0, 0) == Approx(30));
}

}  // namespace pf
