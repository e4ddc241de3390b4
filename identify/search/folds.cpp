#include "identify/search/folds.hpp"

#include <algorithm>
#include <cmath>

#include "identify/search/plan.hpp"
#include "model/simulate.hpp"
#include "train/regression.hpp"
#include "train/stretches.hpp"

namespace pf::searching {
namespace {

constexpr std::size_t block_count = plan::stretches * plan::blocks_a_stretch;

/// Neighbouring stretches go to different folds, and a fold's two lie half the record apart.
std::size_t fold_of_stretch(std::size_t stretch) { return stretch % plan::folds; }

TrainingData with_rows(const TrainingData& like, Dataset rows) {
  return {.training = std::move(rows), .warmup = like.warmup, .signals = like.signals, .knowledge = like.knowledge};
}

/// One output's errors in a fold's windows, with the gaps closed.
struct ErrorSeries {
  std::vector<double> values;
  std::vector<std::size_t> blocks;
  std::vector<std::size_t> ages;  ///< how many errors of the same window come before

  /// What an autoregression on them leaves. It is fitted to these very errors, which treats every model alike.
  [[nodiscard]] std::vector<double> whitened() const {
    const std::size_t longest = ages.empty() ? 0 : std::ranges::max(ages);
    const std::size_t lags =
        std::min({values.size() / plan::errors_a_whitening_lag + 1, plan::most_whitening_lags, longest / 2});
    if (values.empty()) return {};
    std::vector<double> targets(values.begin() + static_cast<std::ptrdiff_t>(lags), values.end());
    std::vector<const double*> columns;
    for (std::size_t lag = 1; lag <= lags; ++lag) columns.push_back(values.data() + lags - lag);
    for (std::size_t k = 0; k < targets.size(); ++k) {
      if (ages[k + lags] < lags) targets[k] = missing;
    }
    const Vector coefficients = regress(columns, targets, RowAccumulator::Form::normal).coefficients;
    std::vector<double> innovations(values.size());
    for (std::size_t k = 0; k < targets.size(); ++k) {
      if (std::isnan(targets[k])) continue;
      innovations[k + lags] = targets[k] - coefficients[static_cast<Index>(lags)];
      for (std::size_t j = 0; j < lags; ++j)
        innovations[k + lags] -= coefficients[static_cast<Index>(j)] * columns[j][k];
    }
    return innovations;
  }

  [[nodiscard]] std::vector<double> sums_of(const std::vector<double>& errors) const {
    std::vector<double> sums(block_count);
    for (std::size_t k = 0; k < errors.size(); ++k) sums[blocks[k]] += errors[k] * errors[k];
    return sums;
  }
};

}  // namespace

TrainingData of_outputs(const TrainingData& data, const std::vector<std::size_t>& outputs) {
  const auto narrowed = [&](const Dataset& all) {
    Dataset part = without_rows(all);
    part.outputs.clear();
    for (const std::size_t output : outputs) part.outputs.push_back(all.outputs[output]);
    for (const Experiment& experiment : all.experiments) {
      Series& measured =
          part.experiments.emplace_back(experiment.inputs, Series(experiment.rows(), outputs.size())).outputs;
      for (std::size_t k = 0; k < experiment.rows(); ++k) {
        for (std::size_t i = 0; i < outputs.size(); ++i) measured(k, i) = experiment.outputs(k, outputs[i]);
      }
    }
    return part;
  };
  TrainingData part = with_rows(data, narrowed(data.training));
  if (data.validation) part.validation = narrowed(*data.validation);
  part.signals.outputs.clear();
  for (const std::size_t output : outputs) part.signals.outputs.push_back(data.signals.outputs[output]);
  part.knowledge = data.knowledge.of_outputs(outputs);
  return part;
}

Folds::Folds(const TrainingData& all, std::optional<double> fraction, std::size_t longest_delay)
    : everything_(with_rows(all, all.training), longest_delay),
      cross_validated_(!all.validation && !fraction && all.training.rows() <= plan::short_record) {
  const Dataset& data = all.training;
  const std::size_t lead = all.warmup + longest_delay;
  if (cross_validated_) {
    add_windows(data, {{0, data.rows()}}, lead);
    for (std::size_t fold = 0; fold < plan::folds; ++fold) rows_.emplace_back(masked(fold), longest_delay);
    return;
  }
  if (!all.validation) tail_ = tail_ranges(data, fraction.value_or(default_validation_fraction));
  add_windows(all.validation.value_or(data),
              all.validation ? std::vector<RowRange>{{0, all.validation->rows()}} : tail_, lead);
  Dataset training = all.validation ? data : hold_out(data, tail_, all.warmup).first;
  // A level that is over half of the rows would save too little.
  for (std::size_t rows = plan::first_level_rows; 2 * rows < training.rows(); rows *= plan::level_growth)
    rows_.emplace_back(with_rows(all, stretches(training, rows, plan::folds * rows / plan::first_level_rows)),
                       longest_delay);
  rows_.emplace_back(with_rows(all, std::move(training)), longest_delay);
}

void Folds::add_windows(const Dataset& data, const std::vector<RowRange>& held_out, std::size_t lead) {
  std::size_t total = 0;
  for (const auto& [from, to] : held_out) total += to - from;
  // With one fold the run is not cut, so that it shows the slowest errors too.
  const std::size_t stretch_count = cross_validated_ ? plan::stretches : 1;
  std::size_t seen = 0;  // held-out rows so far
  std::size_t begin = 0;
  for (const Experiment& experiment : data.experiments) {
    const std::size_t end = begin + experiment.rows();
    for (const auto& [from, to] : held_out) {
      for (std::size_t row = std::max(from, begin); row < std::min(to, end);) {
        const std::size_t stretch = seen * stretch_count / total;
        std::vector<std::size_t> blocks;
        for (; row < std::min(to, end) && seen * stretch_count / total == stretch; ++row, ++seen) {
          if (row >= begin + everything_.data.warmup) blocks.push_back(seen * block_count / total);
        }
        if (blocks.empty()) continue;
        const std::size_t first = row - blocks.size() - begin;
        windows_.push_back({experiment.slice(first - std::min(first, lead), row - begin), std::min(first, lead),
                            fold_of_stretch(stretch), std::move(blocks)});
      }
    }
    begin = end;
  }
}

TrainingData Folds::masked(std::size_t fold) const {
  TrainingData data = everything_.data;
  const std::size_t total = data.training.rows();
  std::size_t row = 0;
  for (Experiment& experiment : data.training.experiments) {
    for (std::size_t k = 0; k < experiment.rows(); ++k, ++row) {
      // Warm-up rows are never scored, so they may fix the first state.
      if (k >= data.warmup && fold_of_stretch(row * plan::stretches / total) == fold)
        std::ranges::fill(experiment.outputs.row(k), missing);
    }
  }
  return data;
}

std::vector<HeldOutErrors> Folds::judge(const Model& model, std::size_t fold) const {
  const ModelInfo& info = model.info();
  const bool one_step = info.errors.observer_form;
  std::vector<ErrorSeries> series(info.outputs.size());
  bool finite = true;
  for (const Window& window : windows_) {
    if (window.fold != fold) continue;
    const Series predicted = one_step ? std::move(predict_ahead(model, window.rows, {1}, window.lead).front())
                                      : simulate(model, window.rows, window.lead).outputs;
    for (std::size_t i = 0; i < series.size(); ++i) {
      for (std::size_t k = window.lead, age = 0; k < predicted.rows(); ++k) {
        if (std::isnan(window.rows.outputs(k, i)) || (one_step && std::isnan(predicted(k, i)))) continue;
        series[i].values.push_back((predicted(k, i) - window.rows.outputs(k, i)) / info.outputs[i].scale);
        series[i].blocks.push_back(window.blocks[k - window.lead]);
        series[i].ages.push_back(age++);
        finite = finite && std::isfinite(std::pow(series[i].values.back(), 4));  // The whitening squares its sums.
      }
    }
  }
  const std::vector<double> diverged(block_count, infinity);
  std::vector<HeldOutErrors> errors;
  errors.reserve(series.size());
  for (const ErrorSeries& output : series) {
    errors.push_back({finite ? output.sums_of(output.whitened()) : diverged,
                      finite && !one_step ? output.sums_of(output.values) : diverged,
                      static_cast<double>(output.values.size())});
  }
  return errors;
}

}  // namespace pf::searching
