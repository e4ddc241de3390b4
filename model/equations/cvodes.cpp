#include "model/equations/cvodes.hpp"

#include <cvodes/cvodes.h>

#include <algorithm>

namespace pf {
namespace {

constexpr long most_steps = 20'000;
constexpr int try_a_shorter_step = 1;
/// The error of a multistep method adds up to several times its local tolerance.
constexpr double margin = 0.1;

}  // namespace

Cvodes::Cvodes(std::size_t states, std::size_t columns)
    : states_(states),
      columns_(columns),
      dense_(states),
      memory_(CVodeCreate(CV_BDF, dense_.context)),
      sensitivities_(N_VCloneVectorArray(static_cast<int>(columns) + 1, dense_.vector)),
      floors_(N_VCloneVectorArray(static_cast<int>(columns) + 1, dense_.vector)),
      rows_in_(states * columns),
      rows_out_(states * columns) {
  if (CVodeInit(memory_, rates, 0, dense_.vector) != CV_SUCCESS) throw std::bad_alloc();
  CVodeSetErrFile(memory_, nullptr);
  CVodeSetUserData(memory_, this);
  CVodeSetLinearSolver(memory_, dense_.solver, dense_.matrix);
  CVodeSetJacFn(memory_, jacobian);
  CVodeSetMaxNumSteps(memory_, most_steps);
  CVodeSetMaxErrTestFails(memory_, 20);  // a kink needs many
  if (columns == 0) return;
  to_vectors(rows_in_.data(), sensitivities_);
  CVodeSensInit(memory_, static_cast<int>(columns), CV_STAGGERED, sensitivity_rates, sensitivities_);
  CVodeSetSensErrCon(memory_, SUNTRUE);
}

Cvodes::~Cvodes() {
  CVodeFree(&memory_);
  N_VDestroyVectorArray(sensitivities_, static_cast<int>(columns_) + 1);
  N_VDestroyVectorArray(floors_, static_cast<int>(columns_) + 1);
}

void Cvodes::to_vectors(const double* rows, N_Vector* vectors, double factor) const {
  for (std::size_t j = 0; j < columns_; ++j) {
    for (std::size_t i = 0; i < states_; ++i) NV_Ith_S(vectors[j], i) = factor * rows[i * columns_ + j];
  }
}

void Cvodes::from_vectors(const N_Vector* vectors, double* rows) const {
  for (std::size_t j = 0; j < columns_; ++j) {
    for (std::size_t i = 0; i < states_; ++i) rows[i * columns_ + j] = NV_Ith_S(vectors[j], i);
  }
}

int Cvodes::rates(double, N_Vector x, N_Vector result, void* self) {
  auto& function = static_cast<Cvodes*>(self)->problem_->rates;
  return function.evaluate(NV_DATA_S(x), NV_DATA_S(result), false) ? 0 : try_a_shorter_step;
}

int Cvodes::jacobian(double, N_Vector x, N_Vector, SUNMatrix result, void* self, N_Vector work, N_Vector, N_Vector) {
  auto& function = static_cast<Cvodes*>(self)->problem_->rates;
  if (!function.evaluate(NV_DATA_S(x), NV_DATA_S(work), true)) return try_a_shorter_step;
  function.jacobian(SM_DATA_D(result));
  return 0;
}

int Cvodes::sensitivity_rates(int, double, N_Vector x, N_Vector, N_Vector* sensitivities, N_Vector* results, void* self,
                              N_Vector work, N_Vector) {
  auto& cvodes = *static_cast<Cvodes*>(self);
  auto& function = cvodes.problem_->rates;
  if (!function.evaluate(NV_DATA_S(x), NV_DATA_S(work), true)) return try_a_shorter_step;
  cvodes.from_vectors(sensitivities, cvodes.rows_in_.data());
  function.propagate(cvodes.rows_in_.data(), cvodes.columns_, cvodes.rows_out_.data());
  cvodes.to_vectors(cvodes.rows_out_.data(), results);
  return std::ranges::all_of(cvodes.rows_out_, [](double v) { return std::isfinite(v); }) ? 0 : try_a_shorter_step;
}

void Cvodes::set_tolerances() {
  const double tolerance = margin * problem_->tolerance;
  for (std::size_t i = 0; i < states_; ++i) NV_Ith_S(floors_[columns_], i) = tolerance * problem_->floors[i];
  CVodeSVtolerances(memory_, tolerance, floors_[columns_]);
  if (problem_->columns == 0) return;
  const double looser = margin * problem_->sensitivity_tolerance();
  to_vectors(&problem_->floors[states_], floors_, looser);
  CVodeSensSVtolerances(memory_, looser, floors_);
}

bool Cvodes::advance(const OdeProblem& problem, Span z, double duration) {
  problem_ = &problem;
  std::copy_n(z.data(), states_, NV_DATA_S(dense_.vector));
  CVodeReInit(memory_, 0, dense_.vector);
  if (problem.columns > 0) {
    to_vectors(&z[states_], sensitivities_);
    CVodeSensReInit(memory_, CV_STAGGERED, sensitivities_);
  } else {
    CVodeSensToggleOff(memory_);
  }
  set_tolerances();
  CVodeSetStopTime(memory_, duration);
  double reached = 0;
  if (CVode(memory_, duration, dense_.vector, &reached, CV_NORMAL) < 0) return false;
  std::copy_n(NV_DATA_S(dense_.vector), states_, z.data());
  if (problem.columns > 0) {
    CVodeGetSens(memory_, &reached, sensitivities_);
    from_vectors(sensitivities_, &z[states_]);
  }
  return true;
}

}  // namespace pf
