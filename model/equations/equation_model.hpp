#pragma once

#include "model/equations/equations.hpp"
#include "model/model.hpp"

namespace pf {

/// A plant file or a grey box. Copies with other values share their compiled structure.
class EquationModel final : public Model {
 public:
  /// Compiles the equations. Sets the nominal values of the outputs and of the delay lines.
  EquationModel(ModelInfo info, Equations equations, std::vector<double> coefficients);

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override;
  /// The same, with the tolerance of its integration raised to this one. Where the equations allow it, it is a
  /// `StagedEvaluator`.
  [[nodiscard]] std::unique_ptr<Evaluator> horizon_evaluator(double least_tolerance) const;
  [[nodiscard]] std::size_t parameter_count() const override;
  /// The name of an input or a disturbance sets its nominal value. Another dead time may give other states.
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
  void update_start();
  [[nodiscard]] std::shared_ptr<const EquationModel> finished(std::shared_ptr<EquationModel> copy) const;

  std::shared_ptr<const Equations> equations_;
  std::shared_ptr<const EquationTapes> tapes_;
  std::vector<double> coefficients_;
};

/// Null for a learned model.
const EquationModel* as_equations(const Model& model);

/// Why a parameter among `Equations::built_in` cannot be estimated while a loop runs.
std::string built_in_problem(const std::string& name);

/// Its range, or else its nominal size.
double typical_size(const Signal& input);

/// Gives delayed signals the past that they would have if the plant had always been where x and u are now.
void restart_dead_times(const Model& model, ConstSpan u, Span x);

/// The state x of one model as one of the same equations with other values, whose dead times may differ.
std::vector<double> carried_state(const Model& from, ConstSpan x, const Model& to, ConstSpan u);

/// For the end of a message about a sample that failed: "; " and the implicit equation without a root, or nothing.
std::string failure_at(const Model& model, ConstSpan x, ConstSpan u);

/// The parameters and the [let] values without a dead time of equations, for an `Expression`. Empty for a learned
/// model.
Value definitions_of(const Model& model);

}  // namespace pf
