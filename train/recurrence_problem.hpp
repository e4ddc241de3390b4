#pragma once

#include "math/least_squares.hpp"
#include "math/noise_fit.hpp"
#include "train/kernels/recurrence.hpp"

namespace pf {

class ErrorWeights;

/// Rows that are simulated in one shot.
struct Segment {
  std::size_t first_row = 0;
  std::size_t rows = 0;
  std::vector<double> state;  ///< at the first row; empty when it is to be fitted
};

/// The error of a recurrence over segments. The parameters are the weights, then the first state of each segment that
/// has none given.
///
/// To fill the vector lanes and the threads, a segment is cut into pieces whose derivatives are found independently and
/// then chained. The result is exactly that of one long run, and the cuts do not depend on the number of threads.
class RecurrenceProblem final : public LeastSquaresProblem {
 public:
  RecurrenceProblem(kernels::Recurrence recurrence, std::vector<Segment> segments);

  double sse(const Vector& parameters) override;
  void linearise(const Vector& parameters, Derivatives wanted, NormalEquations& result) override;
  bool project_last_errors(const Vector& parameters, Vector& projection) override;

  /// Targets less outputs, for each output and segment; NaN where there is no target.
  std::vector<Residuals> residuals(const Vector& parameters);
  /// Laid out like the residuals.
  [[nodiscard]] std::vector<Residuals> targets() const;
  /// From now on the errors count as these weights say, with filters that start anew in each segment. Unless the
  /// weights are plain, the recurrence must have a state, since its rows are then taken in order.
  void weigh(const ErrorWeights& weights);

 private:
  [[nodiscard]] std::size_t column_rows() const;
  void keep_errors();
  double run_all(const Vector& parameters);
  double whiten_errors();
  void cut_into_pieces();
  double run_segments(std::size_t begin, std::size_t end, const double* weights) const;
  void differentiate(const kernels::Recurrence& recurrence, const Vector& parameters, Derivatives wanted,
                     NormalEquations& result);
  [[nodiscard]] kernels::Recurrence with_last_errors() const;
  void chain_pieces(Matrix& sums, NormalEquations& result) const;

  kernels::Recurrence recurrence_;
  std::vector<Segment> segments_;
  Index n_, p_;
  Index chained_;  // the states that link one piece to the next: the model's, then the filters'
  std::size_t lanes_;
  std::vector<kernels::Piece> pieces_;
  std::vector<std::size_t> first_pieces_;                  // of each segment, then the number of pieces
  std::vector<double> states_, products_, sensitivities_;  // what the pieces point to
  std::vector<double> linearised_states_, errors_;
  std::vector<std::vector<Whitener>> whiteners_;  // for each output and segment; none for plain least squares
  std::vector<kernels::Recurrence::Filter> filters_;
  std::vector<std::vector<double>> filter_columns_;  // what those point to
  std::vector<Matrix> task_sums_;
  Vector last_run_;  // the parameters that `states_` belong to
  double last_sse_ = 0;
};

}  // namespace pf
