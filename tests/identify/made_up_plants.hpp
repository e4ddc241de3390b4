#pragma once

#include <cmath>
#include <functional>
#include <utility>

#include "identify/search.hpp"
#include "math/random.hpp"
#include "model/score.hpp"

namespace pf::made_up {

/// Writes row k's noise-free outputs from the inputs so far; it keeps its own states.
using Plant = std::function<void(const Series& u, std::size_t k, Span y)>;

struct Trial {
  std::size_t rows = 800;
  double noise = 0.02;
  std::size_t inputs = 1;
  std::size_t outputs = 1;
  std::uint64_t seed = 1;
};

/// Random steps in -1 ... 1.
inline Dataset record(const Plant& original, const Trial& trial) {
  const Plant plant = original;  // NOLINT(performance-unnecessary-copy-initialization): running it changes its states
  Random random(trial.seed);
  Dataset data{.source = "trial",
               .experiments = {{Series(trial.rows, trial.inputs), Series(trial.rows, trial.outputs)}}};
  auto& [u, y] = data.experiments.front();
  for (std::size_t i = 0; i < trial.inputs; ++i) data.inputs.push_back({"u" + std::to_string(i)});
  for (std::size_t i = 0; i < trial.outputs; ++i) data.outputs.push_back({"y" + std::to_string(i)});
  for (std::size_t k = 0; k < trial.rows; ++k) {
    for (std::size_t i = 0; i < trial.inputs; ++i)
      u(k, i) = k == 0 || random.uniform() < 0.12 ? random.uniform(-1, 1) : u(k - 1, i);
    plant(u, k, y.row(k));
    for (double& value : y.row(k)) value += trial.noise * random.normal();
  }
  return data;
}

inline double before(const Series& u, std::size_t k, std::size_t lag, std::size_t input = 0) {
  return k < lag ? 0 : u(k - lag, input);
}

inline const Plant linear_plant = [a = 0.0, b = 0.0](const Series& u, std::size_t k, Span y) mutable {
  y[0] = 1.5 * a - 0.7 * b + 0.3 * before(u, k, 1) + 0.1 * before(u, k, 2);  // gain 2
  b = std::exchange(a, y[0]);
};

inline const Plant saturating_plant = [x = 0.0](const Series& u, std::size_t k, Span y) mutable {
  y[0] = x = 0.85 * x + 0.15 * std::tanh(2.5 * before(u, k, 1) + 0.5);
};

/// The worst output's free-run RMSE against the noise-free plant, on inputs that the model never saw.
inline double true_error(const Choice& choice, const Plant& plant, Trial trial) {
  trial.noise = 0;
  trial.seed = 99;
  double worst = 0;
  for (const auto& output : score(*choice.best().fit.model, record(plant, trial), {.warmup = 50}).outputs)
    worst = std::max(worst, output.rmse());
  return worst;
}

}  // namespace pf::made_up
