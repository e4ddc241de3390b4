#pragma once

#include "model/equations/equations.hpp"
#include "model/model.hpp"

namespace pf {

/// A plant file or a grey box. Copies with other values share their compiled structure.
class EquationModel final : public Model {
 public:
  /// Compiles the equations. Sets the nominal values of the outputs.
  EquationModel(ModelInfo info, Equations equations, std::vector<double> coefficients);

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override;
  [[nodiscard]] std::size_t parameter_count() const override;
  /// The name of an input or a disturbance sets its nominal value.
  [[nodiscard]] ModelPtr with_values(const ByName<double>& values) const override;
  /// The plant file, with the present values.
  [[nodiscard]] Value definition() const override;

  [[nodiscard]] const Equations& equations() const { return *equations_; }
  /// Differentiated by the states and the inputs.
  [[nodiscard]] const EquationTapes& tapes() const { return *tapes_; }
  [[nodiscard]] const std::vector<double>& coefficients() const { return coefficients_; }
  [[nodiscard]] std::shared_ptr<const EquationModel> with_coefficients(std::vector<double> coefficients) const;
  [[nodiscard]] ModelPtr with_errors(ErrorModel errors) const;

 private:
  void update_nominal_outputs();

  std::shared_ptr<const Equations> equations_;
  std::shared_ptr<const EquationTapes> tapes_;
  std::vector<double> coefficients_;
};

/// Null for a learned model.
const EquationModel* as_equations(const Model& model);

/// The parameters and [let] values of equations, for an `Expression`. Empty for a learned model.
Value definitions_of(const Model& model);

}  // namespace pf
