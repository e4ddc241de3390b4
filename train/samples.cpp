#include "train/samples.hpp"

#include <algorithm>
#include <cmath>

#include "train/kernels/recurrence.hpp"

namespace pf {
namespace {

/// Straight lines across the gaps, and the nearest value at the ends.
void interpolate(Span values) {
  std::optional<std::size_t> known;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (std::isnan(values[k])) continue;
    for (std::size_t gap = known ? *known + 1 : 0; gap < k; ++gap) {
      values[gap] = known ? std::lerp(values[*known], values[k],
                                      static_cast<double>(gap - *known) / static_cast<double>(k - *known))
                          : values[k];
    }
    known = k;
  }
  std::ranges::fill(values.subspan(known.value_or(0)), known ? double{values[*known]} : 0.0);
}

}  // namespace

Samples::Samples(const Dataset& data, const ModelInfo& signals, std::size_t padding)
    : inputs_(signals.inputs.size()),
      outputs_(signals.outputs.size()),
      padding_(padding),
      rows_(data.rows() + padding * (std::max<std::size_t>(data.experiments.size(), 1) - 1)),
      stride_(padding + rows_ + kernels::overrun),
      cells_(stride_ * (inputs_ + 2 * outputs_)) {
  std::ranges::fill(Span(cells_).last(stride_ * outputs_), missing);
  std::size_t begin = 0;
  for (const auto& experiment : data.experiments) {
    const auto padded = [&](std::size_t index) {
      return Span(cells_).subspan(index * stride_ + begin, padding + experiment.rows());
    };
    std::size_t end = begin;
    for (std::size_t i = 0; i < inputs_ + outputs_; ++i) {
      const Span column = padded(i);
      std::ranges::fill(column.first(padding), missing);
      for (std::size_t k = 0; k < experiment.rows(); ++k) {
        column[padding + k] = i < inputs_ ? signals.inputs[i].scaled(experiment.inputs(k, i))
                                          : signals.outputs[i - inputs_].scaled(experiment.outputs(k, i - inputs_));
        if (i >= inputs_ && !std::isnan(column[padding + k])) end = std::max(end, begin + k + 1);
      }
      if (i >= inputs_) std::ranges::copy(column, padded(i + outputs_).begin());
      interpolate(column);
    }
    if (end > begin) experiments_.push_back({begin, end});
    begin += padding + experiment.rows();
  }
}

const double* Samples::column(const Regressor& regressor) const {
  return at(regressor.signal + (regressor.is_output ? inputs_ : 0)) - regressor.lag;
}

std::vector<double> Samples::targets(std::size_t output, const std::vector<Regressor>& regressors, std::size_t skipped,
                                     Gaps gaps) const {
  std::vector<double> values(rows_ + kernels::overrun, missing);
  for (const auto& [begin, end] : experiments_) {
    for (std::size_t k = begin + skipped; k < end; ++k) {
      const auto has_gap = [&](const Regressor& r) {
        return r.is_output && std::isnan((measured(r.signal) - r.lag)[k]);
      };
      if (gaps == Gaps::interpolate || std::ranges::none_of(regressors, has_gap)) values[k] = measured(output)[k];
    }
  }
  return values;
}

}  // namespace pf
