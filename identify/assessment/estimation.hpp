#pragma once

#include "identify/assessment/local_model.hpp"
#include "math/noise_fit.hpp"

/// The uncertainty of any dynamic model, from data alone: its residuals are regressed on the ways in which it may be
/// wrong. This is model error modelling (Ljung 1999, "Model validation and model error modeling").
namespace pf::assessing {

Spreads spreads_in(const ModelInfo& info, const Dataset& data);

/// Whether a model is unstable in a way that a plant under feedback can be, so that only its one-step errors tell.
bool needs_observer(const ModelInfo& info, const LocalModel& local);

struct Estimation {
  std::optional<Uncertainty> uncertainty;  ///< nothing when the model diverges, or an output is hardly measured
  bool diverged = false;
  /// For each output: what the inputs still explain of its residuals beyond chance, as a share of its spread.
  std::vector<double> missed;
};

/// It reads a bounded part of a long record.
Estimation estimate_uncertainty(const Model& model, const LocalModel& local, const Spreads& spreads,
                                const Dataset& data);

/// Minus twice the log likelihood that is gained when `residuals` are taken for noise rather than the measurements
/// themselves, each under its own noise model. So a drift that the model follows by chance counts for nothing.
double likelihood_gained(const Residuals& residuals, const std::vector<Experiment>& experiments, std::size_t output);

}  // namespace pf::assessing
