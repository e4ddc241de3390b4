#pragma once

#include "model/equations/runge_kutta.hpp"
#include "model/equations/sundials.hpp"

namespace pf {

/// Backward differentiation by CVODES, with the exact Jacobian and forward sensitivities.
class Cvodes {
 public:
  /// A problem has either `columns` columns of sensitivities or none.
  Cvodes(std::size_t states, std::size_t columns);
  ~Cvodes();

  /// Moves z on. False when the integration fails.
  bool advance(const OdeProblem& problem, Span z, double duration);

 private:
  static int rates(double t, N_Vector x, N_Vector result, void* self);
  static int jacobian(double t, N_Vector x, N_Vector rates, SUNMatrix result, void* self, N_Vector work, N_Vector,
                      N_Vector);
  static int sensitivity_rates(int columns, double t, N_Vector x, N_Vector rates, N_Vector* sensitivities,
                               N_Vector* results, void* self, N_Vector work, N_Vector);
  void set_tolerances();
  void to_vectors(const double* rows, N_Vector* vectors, double factor = 1) const;
  void from_vectors(const N_Vector* vectors, double* rows) const;

  std::size_t states_, columns_;
  DenseSundials dense_;
  void* memory_;
  N_Vector* sensitivities_;
  N_Vector* floors_;  // of each sensitivity, then of the states
  std::vector<double> rows_in_, rows_out_;
  const OdeProblem* problem_ = nullptr;
};

}  // namespace pf
