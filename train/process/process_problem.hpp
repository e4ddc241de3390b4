#pragma once

#include <functional>

#include "train/process/unknowns.hpp"

namespace pf {

/// The prediction errors of one output of a process model, as a least-squares problem. They are scaled so that their
/// sum of squares follows minus twice the log likelihood (Ansley 1979), to which the priors add.
class ProcessProblem final : public LeastSquaresProblem {
 public:
  ProcessProblem(const OutputRecord& record, ProcessFit fit, Freed freed, bool with_ramp = false);

  /// Runs the solver. With `robust` the fit gets new weights, and its criterion is that of Huber's loss.
  ProcessFit improved(const Run& run, std::size_t iterations, bool robust);

  /// What one more term would bring, with all the free numbers adapting to first order (Rao's score test).
  struct Promise {
    double coefficient = 0;
    double fall = 0;  ///< of minus twice the log likelihood
  };
  enum class Entry : bool { before_curve, at_output };
  /// `fill` writes the terms' values in one experiment, a column each.
  std::vector<Promise> promises(Index terms, Entry entry, const std::function<void(std::size_t, Matrix&)>& fill);

  /// For each experiment, the gradient of the sum of squares by a term before the curve, in each row.
  Residuals influence();

  double sse(const Vector& parameters) override;
  void linearise(const Vector& parameters, Derivatives wanted, NormalEquations& result) override;

  [[nodiscard]] Vector parameters() const { return unknowns_.values(); }

 private:
  struct Whitened {
    std::vector<Whitener> whiteners;
    Residuals errors;
    double count = 0;
    double log_determinant = 0;
    double factor = 1;  ///< by which the errors were multiplied after whitening
  };

  [[nodiscard]] Whitened whiten(const NoiseModel& noise) const;
  void differentiate_noise();
  void differentiate_channel(const ProcessUnknown& unknown, std::size_t experiment, Span column);
  /// The whitened columns of the shared numbers, of the experiment's own and of `extra`, then the errors.
  Matrix columns(std::size_t experiment, const Matrix& extra, Entry entry);
  /// Occam's factor of the fitted departures from rest.
  [[nodiscard]] double start_charge() const;
  [[nodiscard]] double charges() const;

  const OutputRecord& record_;
  ProcessFit fit_;
  ProcessUnknowns unknowns_;
  Vector evaluated_;  // the parameters that the next three belong to
  Residuals sums_, residuals_;
  Whitened whitened_;
  std::vector<Residuals> by_noise_;
  std::vector<NormalEquations::Local> start_hessians_;  // of the last linearisation
  // The last channel that was differentiated: its curved input and its response.
  std::size_t cached_channel_ = ProcessUnknown::output_curve;
  std::vector<double> cached_input_, cached_response_;
};

}  // namespace pf
