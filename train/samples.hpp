#pragma once

#include "model/lagged_model.hpp"

namespace pf {

/// A data set as the kernels read it: scaled, a column for each signal, one experiment after another.
/// Each experiment is preceded by `padding` rows that repeat its first, so that lags never cross between them.
class Samples {
 public:
  struct Range {
    std::size_t begin;
    std::size_t end;
  };

  Samples(const Dataset& data, const ModelInfo& signals, std::size_t padding);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t padding() const { return padding_; }
  [[nodiscard]] std::size_t input_count() const { return inputs_; }
  [[nodiscard]] std::size_t output_count() const { return outputs_; }
  /// Without the rows after an experiment's last measurement.
  [[nodiscard]] const std::vector<Range>& experiments() const { return experiments_; }

  /// Element k is the regressor's value for row k. Gaps in an output are interpolated, which is good enough to start
  /// a fit from; only `measured` is ever a target.
  [[nodiscard]] const double* column(const Regressor& regressor) const;
  /// NaN in the gaps and the padding.
  [[nodiscard]] const double* measured(std::size_t output) const { return at(inputs_ + outputs_ + output); }

  enum class Gaps : bool { skip, interpolate };
  /// `measured`, less the first `skipped` rows of each experiment and, on request, the rows whose regressors have gaps.
  [[nodiscard]] std::vector<double> targets(std::size_t output, const std::vector<Regressor>& regressors,
                                            std::size_t skipped, Gaps gaps) const;

 private:
  [[nodiscard]] const double* at(std::size_t index) const { return cells_.data() + index * stride_ + padding_; }

  std::size_t inputs_, outputs_, padding_, rows_, stride_;
  std::vector<Range> experiments_;
  std::vector<double> cells_;
};

}  // namespace pf
