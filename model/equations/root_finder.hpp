#pragma once

#include "math/matrix.hpp"
#include "model/equations/equations.hpp"
#include "model/equations/state_function.hpp"
#include "model/equations/sundials.hpp"

namespace pf {

/// Newton's method by KINSOL on "the state does not change". Where a combination of states is conserved the roots form
/// a family, and it finds the one that keeps the guess's value of that combination.
class RootFinder {
 public:
  enum class Root : std::uint8_t {
    none,
    unstable,
    distant,  ///< stable, but the plant may be heading elsewhere
    near,     ///< stable, and the equations are nearly linear between the guess and it
  };

  /// `dynamics` has to hold its inputs, with derivatives, before a solve.
  RootFinder(const Equations& equations, StateFunction& dynamics);
  ~RootFinder();

  Root solve(ConstSpan guess, Span root);

  /// dx/dq at the root just found, row-major with `columns` columns.
  void sensitivities(std::size_t columns, Span of_state);

 private:
  static int residual_callback(N_Vector z, N_Vector result, void* self);
  static int jacobian_callback(N_Vector z, N_Vector, SUNMatrix result, void* self, N_Vector, N_Vector);
  bool evaluate(const double* z, bool derivatives);
  bool prepare(ConstSpan guess);
  void scaled_jacobian(double* result) const;
  double factorise();
  void back_substitute(Vector& right);
  [[nodiscard]] bool stable() const;

  const Equations& equations_;
  StateFunction& dynamics_;
  Index n_;
  DenseSundials dense_;
  N_Vector ones_;
  void* memory_;
  // The unknowns are z = x / sizes, and the equations row_scales * change + keeper * (z - start).
  Vector sizes_, row_scales_, start_, x_, change_;
  Matrix by_state_, keeper_;
  std::vector<sunindextype> pivots_;
};

}  // namespace pf
