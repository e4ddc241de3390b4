#pragma once

#include <optional>

#include "export/options.hpp"
#include "model/model.hpp"

namespace pf {

/// One of the integrators in export/runtime.
struct OdeMethod {
  const char* name;    ///< in results
  const char* c_name;  ///< after `pf_ode_`
  const char* title;
  bool is_implicit;
  std::size_t cost;  ///< of a step, in evaluations of the rates; about that for an implicit one
  std::size_t most_steps;
  std::size_t (*work)(std::size_t states, std::size_t inputs);
};

/// How exported equations are integrated over one sample.
struct Stepping {
  const OdeMethod* method = nullptr;
  std::size_t steps = 1;
  /// The largest error of one sample against the reference, relative to the size of the state.
  double error = 0;
  std::size_t samples = 0;  ///< on which that was measured
  bool prescribed = false;  ///< by the plant file, whose own fixed steps are then the reference
  Names warnings;

  /// A sentence with the method, the steps and the error.
  [[nodiscard]] std::string text() const;
};

enum class Methods : bool { dormand_prince_only, any };

/// Runs the integrators that exported code holds against CVODES, on step tests across the range of the inputs.
/// Nothing for a model without rates.
std::optional<Stepping> choose_stepping(const Model& model, const ExportOptions& options,
                                        Methods methods = Methods::any);

/// Of Dormand and Prince's method, as `pf_ode_weight` has it.
double explicit_weight(int stage, int slope);

}  // namespace pf
