#pragma once

#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <cstddef>
#include <new>

namespace pf {

/// What CVODES and KINSOL both need: a context, a vector of unknowns and a dense linear solver.
struct DenseSundials {
  explicit DenseSundials(std::size_t unknowns) {
    const auto n = static_cast<sunindextype>(unknowns);
    if (SUNContext_Create(nullptr, &context) != 0) throw std::bad_alloc();
    vector = N_VNew_Serial(n, context);
    matrix = SUNDenseMatrix(n, n, context);
    if (vector == nullptr || matrix == nullptr) throw std::bad_alloc();
    N_VConst(0, vector);
    solver = SUNLinSol_Dense(vector, matrix, context);
  }
  ~DenseSundials() {
    SUNLinSolFree(solver);
    SUNMatDestroy(matrix);
    N_VDestroy(vector);
    SUNContext_Free(&context);
  }
  DenseSundials(const DenseSundials&) = delete;
  DenseSundials& operator=(const DenseSundials&) = delete;

  SUNContext context = nullptr;
  N_Vector vector = nullptr;
  SUNMatrix matrix = nullptr;
  SUNLinearSolver solver = nullptr;
};

}  // namespace pf
