#pragma once

#include "math/noise_fit.hpp"
#include "train/fit_request.hpp"

namespace pf {

inline bool is_plain(const Criterion& criterion) { return !criterion.coloured && !criterion.robust; }

/// How a fit counts its errors: through a noise filter, times a factor for each output and one for each row. The
/// default is plain least squares. Everything is in scaled units.
class ErrorWeights {
 public:
  ErrorWeights() = default;
  /// With these filters, one for each output. The outputs are weighed by the inverses of their deviations.
  explicit ErrorWeights(const std::vector<NoiseModel>& noise);

  /// Takes the weights of most likelihood for these residuals of each output. The orders of the noise models are chosen
  /// the first time and on request. The model is taken to have a constant of its own, unless `mean` says otherwise.
  /// Given the `measured` values too, a robust criterion leaves out spikes, which Huber's loss would only lessen.
  void refit(const std::vector<Residuals>& residuals, const Criterion& criterion, bool choose_orders,
             NoiseMean mean = NoiseMean::fitted, const std::vector<Residuals>& measured = {});
  /// Finds the robust weights of other rows, and keeps the filters and the outputs' factors.
  void refit_rows(const std::vector<Residuals>& residuals, const std::vector<Residuals>& measured = {});

  [[nodiscard]] bool plain() const { return outputs_.empty(); }
  [[nodiscard]] const Criterion& criterion() const { return criterion_; }
  [[nodiscard]] bool drifts(std::size_t output) const { return !plain() && outputs_[output].noise.drifts; }
  /// The Bayesian information criterion of the last `refit`, without a charge for the model's own parameters.
  [[nodiscard]] double information() const { return information_; }

  /// One for each output; none unless the criterion is coloured.
  [[nodiscard]] std::vector<NoiseModel> noise() const;
  [[nodiscard]] std::vector<NoiseModel> physical_noise(const std::vector<Signal>& outputs) const;

  /// The filters alone, under which errors are those of predicting one step ahead. They suit any rows.
  [[nodiscard]] ErrorWeights filters_only() const;
  /// For deviations of estimates. A fitted noise pole is too fast on average, and a slower one would matter more than a
  /// faster one. This makes the stationary poles slower by both effects, to first order in 1 / rows.
  void allow_for_uncertain_poles(double rows);
  /// Gives all the outputs the same factor, for a fit that has weighed them itself.
  void weigh_outputs_equally() { equal_outputs_ = true; }

  /// For a stretch of an output, of whose values it only matters which are NaN. `first_row` counts through the segments
  /// of `refit`, so the same rows may be cut differently.
  [[nodiscard]] Whitener whitener(std::size_t output, ConstSpan values, std::size_t first_row) const;

  friend Value to_value(const ErrorWeights& weights);
  friend ErrorWeights from_value(Tag<ErrorWeights>, const Value& value);

 private:
  struct Output {
    NoiseModel noise;
    /// The rows that count less, numbered through the segments, and their factors. That of a spike is 0.
    std::vector<std::size_t> outliers;
    std::vector<double> outlier_factors;

    /// Returns the deviation of the innovations under Huber's loss. `measured` may be empty.
    double find_outliers(Residuals residuals, const Residuals& measured);
  };

  [[nodiscard]] double factor(std::size_t output) const;

  Criterion criterion_;
  std::vector<Output> outputs_;
  double information_ = infinity;
  bool equal_outputs_ = false;
};

/// Whitens a matrix that is never stored, a row at a time.
class RowFilter {
 public:
  RowFilter(const Whitener& whitener, std::size_t columns) : whitener_(whitener), states_(columns) {}

  /// In place. The rows have to come in order, and only white noise allows leaving any out. One without a measurement
  /// is not read.
  void whiten(std::size_t k, Span row);

 private:
  const Whitener& whitener_;
  std::vector<NoiseFilter::State> states_;
};

/// The mean of the values that are not NaN; 0 if there are none.
double mean_of(const Residuals& residuals);

}  // namespace pf
