#include "datagen/generate.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/version.hpp"
#include "datagen/excitation.hpp"
#include "model/equations/equation_model.hpp"
#include "model/equations/plant_file.hpp"
#include "run/parallel.hpp"
#include "run/process_run.hpp"
#include "run/progress.hpp"

namespace pf {
namespace {

/// The streams of one experiment, apart so that adding noise does not change the inputs.
enum Stream : std::uint8_t { input_stream, start_stream, noise_stream };

/// The plant as the settings change it; null when they do not.
ModelPtr adjusted(const Model& plant, const Value& settings) {
  ModelPtr model = with_recorded_outputs(plant);
  if (const auto* values = settings.find("set")) model = (model ? *model : plant).with_values(numbers_by_name(*values));
  if (const auto* time = settings.find("sample_time");
      time != nullptr && time->positive() != plant.info().sample_time) {
    model = with_sample_time(model ? *model : plant, time->positive());
    if (!model) time->fail("only equations with rates can be sampled at another time");
  }
  return model;
}

class Generator {
 public:
  Generator(const Model& plant, const Value& settings)
      : plant_(plant),
        info_(plant.info()),
        settings_(settings),
        steady_(settings.get("steady", false).flag() || info_.is_static()),
        excitation_(plant, settings, steady_),
        rows_(excitation_.rows()),
        experiments_(settings.get("experiments", 1).count(1, limits::rows / rows_)),
        random_(settings.get("seed", 1).count()) {
    lay_out_record();
    read_start();
  }

  /// `sensors` is the number of outputs before the recorded values.
  Record run(std::size_t sensors) {
    const auto noise = read_noise(sensors);
    Progress progress(process_run(), "generating", static_cast<double>(record_.rows()));
    parallel_for(experiments_, [&](std::size_t e) {
      const Series inputs = excitation_.make(random_.stream(e).stream(input_stream));
      steady_ ? settle_rows(e, inputs, progress) : simulate_rows(e, inputs, progress);
      for (std::size_t c = 0; c < noise.size(); ++c) {
        Random own = random_.stream(e).stream(noise_stream).stream(c);
        for (std::size_t k = 0; k < rows_ && noise[c] > 0; ++k) cell(e, k, c) += noise[c] * own.normal();
      }
    });
    report_gaps();
    if (!steady_) add_time();
    return std::move(record_);
  }

 private:
  double& cell(std::size_t experiment, std::size_t k, std::size_t column) {
    return record_.columns[column].values[experiment * rows_ + k];
  }

  void lay_out_record() {
    const auto add = [&](const Signal& signal) {
      record_.columns.push_back({signal.name, signal.unit, std::vector(experiments_ * rows_, missing)});
    };
    std::ranges::for_each(info_.inputs, add);
    std::ranges::for_each(info_.outputs, add);
    for (std::size_t i = 0; i < info_.states.size() && as_equations(plant_) != nullptr; ++i) {
      if (std::ranges::count(info_.outputs, info_.states[i].name, &Signal::name) > 0) continue;
      add(info_.states[i]);
      other_states_.push_back(i);
    }
    record_.source = info_.name;
    record_.steady = steady_;
    if (!steady_) record_.sample_time = info_.sample_time;
    record_.time_unit = info_.time_unit;
    for (std::size_t e = 1; e < experiments_ && !steady_; ++e) record_.experiment_starts.push_back(e * rows_);

    record_.recipe = Value::table({{"plant", info_.name}, {"plantfit", std::string(version())}, {"seed", 1}});
    for (const auto& key : keys_of(generation_flags())) {
      if (const auto* value = settings_.find(key)) record_.recipe.set(key, *value);
    }
    record_.recipe.set("seed", settings_.get("seed", 1).count()).set("samples", rows_);
    record_.recipe.set("inputs", excitation_.describe());
  }

  void read_start() {
    for (const char* key : {"initial", "start"}) {
      if (steady_ && settings_.has(key)) settings_[key].fail("steady rows have no start");
    }
    const Value ranges = settings_.get("initial", Value::table());
    if (!ranges.entries().empty() && as_equations(plant_) == nullptr) {
      ranges.fail("only equations have named states; start = \"random\" works for any model");
    }
    for (const auto& [name, range] : ranges.entries()) {
      initial_ranges_.emplace_back(Value(name).set_origin(range.origin()).choice(names_of(info_.states)),
                                   read_interval(range));
    }
    const bool vary = experiments_ > 1 && initial_ranges_.empty();
    start_at_rest_ = settings_.get("start", vary ? "random" : "initial").choice({"initial", "random"}) == 1;
  }

  /// A standard deviation for each column. One without a name is for the outputs.
  [[nodiscard]] std::vector<double> read_noise(std::size_t sensors) const {
    const Value setting = settings_.get("noise", 0);
    std::vector<double> deviations(record_.columns.size());
    if (setting.is_number() || (setting.is_text() && parse_number(setting.text()))) {
      std::fill_n(&deviations[info_.inputs.size()], sensors, setting.non_negative());
      return deviations;
    }
    for (const auto& [name, deviation] : setting.entries()) {
      deviations[Value(name).set_origin(deviation.origin()).choice(record_.names())] = deviation.non_negative();
    }
    return deviations;
  }

  std::vector<double> starting_state(std::size_t experiment, Evaluator& evaluator) const {
    Random random = random_.stream(experiment).stream(start_stream);
    auto x = plant_.initial_state();
    if (start_at_rest_ && !evaluator.settle(excitation_.random_point(random), x)) {
      throw ComputeError(
          "{} has no steady state to start experiment {} from: give ranges for its states with `initial`", info_.name,
          experiment + 1);
    }
    for (const auto& [state, range] : initial_ranges_) x[state] = range.at(random.uniform());
    return x;
  }

  void store(std::size_t experiment, std::size_t k, ConstSpan u, ConstSpan y, ConstSpan x) {
    std::size_t column = 0;
    for (const double value : u) cell(experiment, k, column++) = value;
    for (const double value : y) cell(experiment, k, column++) = std::isfinite(value) ? value : missing;
    for (const std::size_t state : other_states_) cell(experiment, k, column++) = x[state];
  }

  void simulate_rows(std::size_t experiment, const Series& inputs, Progress& progress) {
    const auto evaluator = plant_.evaluator();
    auto x = starting_state(experiment, *evaluator);
    auto next = x;
    std::vector<double> y(info_.outputs.size());
    for (std::size_t k = 0; k < rows_; ++k) {
      evaluator->output(x, inputs.row(k), y);
      store(experiment, k, inputs.row(k), y, x);
      if (k + 1 < rows_ && !evaluator->step(x, inputs.row(k), next)) {
        throw ComputeError(
            "{} diverges, or its equations have no value, after sample {} of experiment {}: check them, or narrow the "
            "ranges of the inputs",
            info_.name, k, experiment + 1);
      }
      x.swap(next);
      if (k % 64 == 0) progress.advance(static_cast<double>(std::min<std::size_t>(64, rows_ - k)));
    }
  }

  void settle_rows(std::size_t experiment, const Series& inputs, Progress& progress) {
    constexpr std::size_t block = 256;
    parallel_for((rows_ + block - 1) / block, [&](std::size_t b) {
      const auto evaluator = plant_.evaluator();
      std::vector<double> y(info_.outputs.size());
      for (std::size_t k = b * block; k < std::min(rows_, (b + 1) * block); ++k) {
        auto x = plant_.initial_state();
        if (evaluator->settle(inputs.row(k), x)) {
          evaluator->output(x, inputs.row(k), y);
        } else {
          std::ranges::fill(x, missing);
          std::ranges::fill(y, missing);
        }
        store(experiment, k, inputs.row(k), y, x);
        progress.advance();
      }
    });
  }

  void report_gaps() {
    for (const auto& column : record_.columns) {
      const auto gaps = static_cast<std::size_t>(std::ranges::count_if(column.values, [](double v) { return v != v; }));
      const char* lacking = steady_ && !info_.is_static() ? "steady state" : "finite value";
      if (gaps == record_.rows()) throw ComputeError("{} of {} has no {} in any row", column.name, info_.name, lacking);
      if (gaps > 0) record_.repairs.push_back({fmt::format("rows with no {} left empty", lacking), column.name, gaps});
    }
  }

  void add_time() {
    if (!info_.sample_time || std::ranges::count(record_.names(), "t") > 0) return;
    Column time{"t", info_.time_unit};
    for (std::size_t row = 0; row < record_.rows(); ++row) {
      time.values.push_back(static_cast<double>(row % rows_) * *info_.sample_time);
    }
    record_.columns.insert(record_.columns.begin(), std::move(time));
    record_.time_column = 0;
  }

  const Model& plant_;
  const ModelInfo& info_;
  const Value& settings_;
  bool steady_;
  Excitation excitation_;
  std::size_t rows_, experiments_;
  Random random_;
  bool start_at_rest_ = false;
  std::vector<std::pair<std::size_t, Interval>> initial_ranges_;
  std::vector<std::size_t> other_states_;  // those that are not outputs
  Record record_;
};

}  // namespace

Flags generation_flags() {
  return {
      {"signal", "KIND...", "steps (default), prbs, multisine, random, grid or constant; NAME=KIND for one input"},
      {"samples", "N", "rows of each experiment (default 1000)"},
      {"steady", "", "make each row a steady state of its own (default signal: random)"},
      {"range", "NAME=LOW:HIGH...", "range of an input, or one value to hold it at (default: the plant's limits)"},
      {"hold", "MIN:MAX...", "samples that a step lasts (default: up to 3 time constants), or a PRBS bit (default 1)"},
      {"levels", "N...", "evenly spaced levels of steps or of a grid (default for steps: any value)"},
      {"order", "N...", "stages of the PRBS shift register (default: enough not to repeat)"},
      {"periods", "MIN:MAX", "shortest and longest period of a multisine, in samples (default: 10 to all)"},
      {"tones", "N", "most sines in the multisine of each input (default 50)"},
      {"noise", "NAME=SD...", "standard deviation of measurement noise; without a name, on every output"},
      {"experiments", "N", "number of experiments (default 1)"},
      {"start", "WHERE", "initial: the plant's initial state; random: a random steady state (default for several)"},
      {"initial", "NAME=LOW:HIGH...", "draw a state's initial value from this range"},
      {"set", "NAME=VALUE...", "override a parameter or an initial state"},
      {"sample_time", "T", "sample equations at another time than the plant file's"},
      {"seed", "N", "seed of all random numbers (default 1)"}};
}

Record generate(const Model& plant, const Value& settings) {
  const ModelPtr changed = adjusted(plant, settings);
  return Generator(changed ? *changed : plant, settings).run(plant.info().outputs.size());
}

}  // namespace pf
