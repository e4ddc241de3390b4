#include "identify/assessment/interaction.hpp"

#include "identify/assessment/term_priors.hpp"
#include "math/linalg.hpp"

namespace pf::assessing {
namespace {

/// Beyond this condition number the gains are singular by their structure, as with an input that has no effect.
constexpr double singular_condition = 1e10;

}  // namespace

void add_interaction(Assessment& result, const ModelInfo& info, const LocalModel& local, const Uncertainty& uncertainty,
                     const Gains& gains) {
  const std::size_t outputs = info.outputs.size();
  const std::size_t inputs = info.manipulated();
  if (outputs < 2 || inputs < 2) return;
  Matrix scales(outputs, inputs), scaled(outputs, inputs);
  for (Index i = 0; i < scaled.rows(); ++i) {
    for (Index j = 0; j < scaled.cols(); ++j) {
      // In the long run an integrator's slope outweighs any gain beside it.
      const bool outweighed = local.integrates(i) && !local.has_slope(i, j);
      scales(i, j) =
          outweighed ? 0 : effect_of_unit_gain(local, uncertainty.spreads, i, j) / uncertainty.spreads.outputs[i];
      scaled(i, j) = scales(i, j) * gains(i, j).model;
    }
  }
  Interaction& interaction = result.trust.interaction.emplace();
  const Vector values = linalg::svd(scaled).values;
  if (!(values.maxCoeff() < singular_condition * values.minCoeff())) return;
  interaction.condition_number = values.maxCoeff() / values.minCoeff();

  // To first order the determinant changes, relative to itself, by the trace of the inverse times the gains' change.
  const Matrix inverse = linalg::inverse(scaled);
  double ratio = 1;
  Vector loadings = Vector::Zero(gains(0, 0).loadings.size());
  for (Index i = 0; i < scaled.rows(); ++i) {
    interaction.relative_gains.push_back({info.outputs[i].name});
    for (Index j = 0; j < scaled.cols(); ++j) {
      // Adding 0 turns a negative zero into a plain one.
      interaction.relative_gains.back().value.push_back({info.inputs[j].name, scaled(i, j) * inverse(j, i) + 0.0});
      ratio += inverse(j, i) * scales(i, j) * gains(i, j).shift;
      loadings += inverse(j, i) * scales(i, j) * gains(i, j).loadings;
    }
  }
  if (outputs == inputs && std::min(ratio, 1.0) < interval_deviations * loadings.norm()) {
    result.lower(Verdict::caution,
                 "the intervals leave the sign of the gains' determinant open, so a controller of all the outputs may "
                 "push the wrong way. Control fewer of them, or test with the inputs moved together so that their "
                 "effects nearly cancel.");
  }
}

}  // namespace pf::assessing
