#pragma once

#include <optional>

#include "export/options.hpp"
#include "model/model.hpp"

namespace pf {

/// How exported equations are integrated over one sample.
struct Stepping {
  bool implicit = false;
  std::size_t steps = 1;
  /// The largest error of one sample against the reference, relative to the size of the state.
  double error = 0;
  std::size_t samples = 0;  ///< on which that was measured
  bool prescribed = false;  ///< by the plant file, whose own fixed steps are then the reference
  Names warnings;

  /// A sentence with the method, the steps and the error.
  [[nodiscard]] std::string text() const;
};

enum class Methods : bool { explicit_only, any };

/// Runs the integrators that exported code holds against CVODES, on step tests across the range of the inputs.
/// Nothing for a model without rates.
std::optional<Stepping> choose_stepping(const Model& model, const ExportOptions& options,
                                        Methods methods = Methods::any);

/// Of the explicit method, as `pf_ode_explicit_weight` has it.
double explicit_weight(int stage, int slope);

}  // namespace pf
