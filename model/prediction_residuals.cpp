#include "model/prediction_residuals.hpp"

#include "model/simulate.hpp"
#include "run/parallel.hpp"

namespace pf {

std::vector<Residuals> prediction_residuals(const Model& model, const Dataset& data, std::size_t warmup) {
  std::vector<Residuals> residuals(data.outputs.size(), Residuals(data.experiments.size()));
  parallel_for(data.experiments.size(), [&](std::size_t e) {
    const Series all = prediction_residuals(model, data.experiments[e], warmup);
    for (std::size_t i = 0; i < residuals.size(); ++i) residuals[i][e] = all.column(i);
  });
  return residuals;
}

}  // namespace pf
