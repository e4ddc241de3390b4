#include "identify/search/folds.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "identify/search/repetition.hpp"
#include "model/score.hpp"
#include "train/families/shared_options.hpp"
#include "train/stretches.hpp"

namespace pf::searching {
namespace {

constexpr std::size_t short_record = 10'000;  // rows
constexpr std::size_t fewest_rows = 40;
constexpr std::size_t fold_count = 4;
constexpr std::size_t block_count = 24;  // for telling a difference from noise

}  // namespace

std::size_t short_warmup(const Model& model, std::size_t longest) {
  return model.info().window + model.info().stored_inputs + std::min<std::size_t>(longest, 12);
}

Ground::Ground(Dataset training, const ModelInfo& signals, std::size_t warmup, std::size_t longest_delay)
    : data{.training = std::move(training), .warmup = warmup, .signals = signals}, prepared(data, longest_delay) {}

Folds::Folds(const TrainingJob& job, const IdentifyOptions& options)
    : job_(job),
      cross_validated_(!job.validation && !options.validation_fraction && job.data.rows() <= short_record),
      warmup_(count_between(options.warmup.value_or(default_warmup(job.validation ? *job.validation : job.data)),
                            options.warmup.origin(), 1)) {
  const Dataset& data = job.data;
  const ModelInfo signals = describe_signals(data, options.scaling);
  const std::size_t typical = data.rows() / data.experiments.size();
  const std::size_t scored = data.rows() - std::min(data.rows(), warmup_ * data.experiments.size());
  for (std::size_t i = 0; i < data.outputs.size(); ++i) {
    if (const std::size_t count = std::min(measurement_count(data, i), scored);
        count < fewest_rows / 2 || data.rows() < fewest_rows) {
      throw InputError(
          "{}: too few rows: choosing a model needs {}, with {} measurements of '{}' after the warm-up; there are {} "
          "and {}",
          data.source, fewest_rows, fewest_rows / 2, data.outputs[i].name, data.rows(), count);
    }
  }
  repeats_ = !job.validation && inputs_repeat(data, signals);
  longest_delay_ = std::min<std::size_t>(typical / 8, 300);
  for (const auto least : delays_for(options.delay, signals)) longest_delay_ = std::max(longest_delay_, least);
  everything_.emplace(data, signals, warmup_, longest_delay_);

  if (cross_validated_) {
    for (std::size_t i = 0; i < 2 * fold_count; ++i) {
      add_blocks({data.rows() * i / (2 * fold_count), data.rows() * (i + 1) / (2 * fold_count)},
                 block_count / (2 * fold_count), (3 * i) % fold_count);
    }
    for (std::size_t fold = 0; fold < fold_count; ++fold)
      grounds_.emplace_back(masked(fold), signals, warmup_, longest_delay_);
    return;
  }

  const double fraction = options.validation_fraction.value_or(default_validation_fraction);
  if (fraction <= 0 || fraction >= 1)
    options.validation_fraction.fail("choosing a model needs a share above 0 and below 1");
  if (job.validation) {
    if (job.validation->rows() <= warmup_)
      throw InputError("{}: too few rows: none are left after a warm-up of {}", job.validation->source, warmup_);
    add_blocks({0, job.validation->rows()}, block_count, 0);
  } else {
    tail_ = tail_ranges(data, fraction);
    for (const auto& range : tail_) add_blocks(range, (block_count + tail_.size() - 1) / tail_.size(), 0);
  }
  Dataset training = job.validation ? data : hold_out(data, tail_, warmup_).first;
  for (std::size_t rows = 8000; 5 * rows < 2 * training.rows(); rows *= 3)
    grounds_.emplace_back(stretches(training, rows, std::max<std::size_t>(4, rows / 4000)), signals, warmup_,
                          longest_delay_);
  grounds_.emplace_back(std::move(training), signals, warmup_, longest_delay_);
}

void Folds::add_blocks(const RowRange& rows, std::size_t count, std::size_t fold) {
  const std::size_t length = rows.to - rows.from;
  for (std::size_t i = 0; i < count; ++i)
    blocks_.push_back({{rows.from + length * i / count, rows.from + length * (i + 1) / count}, fold});
}

Dataset Folds::masked(std::size_t fold) const {
  Dataset data = job_.data;
  std::size_t begin = 0;
  for (auto& experiment : data.experiments) {
    for (const auto& block : blocks_) {
      // Warm-up rows are never scored, so they may fix the first state.
      for (std::size_t row = std::max(block.rows.from, begin + warmup_);
           block.fold == fold && row < std::min(block.rows.to, begin + experiment.rows()); ++row) {
        std::ranges::fill(experiment.outputs.row(row - begin), missing);
      }
    }
    begin += experiment.rows();
  }
  return data;
}

/// The held-out rows once more, now from short warm-ups just before them. A slow state that merely tells the time would
/// follow a record's drift in one long run, and a fragile model would never be shown a start that upsets it.
std::vector<Series> Folds::restarted(const Model& model, std::size_t fold, const Dataset& data,
                                     std::vector<Series> predictions) const {
  const std::size_t lead = short_warmup(model, warmup_);
  const std::size_t group = cross_validated_ ? block_count / (2 * fold_count) : (blocks_.size() + 2) / 3;
  for (std::size_t first = 0; first < blocks_.size(); first += group) {
    if (blocks_[first].fold != fold) continue;
    const RowRange rows{blocks_[first].rows.from, blocks_[std::min(first + group, blocks_.size()) - 1].rows.to};
    std::size_t begin = 0;
    for (std::size_t e = 0; e < data.experiments.size(); begin += data.experiments[e++].rows()) {
      const std::size_t end = begin + data.experiments[e].rows();
      if (rows.from < begin + std::max(lead, warmup_) || rows.from >= end) continue;
      const Dataset part{
          .outputs = data.outputs,
          .experiments = {data.experiments[e].slice(rows.from - begin - lead, std::min(rows.to, end) - begin)}};
      const Series again = std::move(score(model, part, {.warmup = lead}).predictions.front());
      std::ranges::copy(again.cells().subspan(lead * again.width()), predictions[e].row(rows.from - begin).data());
    }
  }
  return predictions;
}

Folds::Errors Folds::judge(const Model& model, std::size_t fold) const {
  const Dataset& data = job_.validation ? *job_.validation : job_.data;
  const Scored scored = score(model, data, {.warmup = warmup_});
  const auto again = restarted(model, fold, data, scored.predictions);
  Errors errors{.blocks = std::vector<double>(blocks_.size())};
  std::size_t row = 0;
  std::size_t block = 0;
  for (std::size_t e = 0; e < data.experiments.size(); ++e) {
    for (std::size_t k = 0; k < data.experiments[e].rows(); ++k, ++row) {
      while (block < blocks_.size() && row >= blocks_[block].rows.to) ++block;
      const bool held_out = block < blocks_.size() && row >= blocks_[block].rows.from && blocks_[block].fold == fold;
      for (std::size_t i = 0; i < data.outputs.size(); ++i) {
        const auto squared = [&](const Series& predicted) {
          return std::pow((predicted(k, i) - data.experiments[e].outputs(k, i)) / model.info().outputs[i].scale, 2);
        };
        const double error = (squared(scored.predictions[e]) + squared(again[e])) / 2;
        if (std::isnan(error)) continue;
        (held_out ? errors.blocks[block] : errors.training) += error;
        ++(held_out ? errors.held_out_count : errors.training_count);
      }
    }
  }
  if (job_.validation) {
    errors.training = scaled_sse(model.info(), score(model, job_.data, {.warmup = warmup_}).outputs);
    errors.training_count = everything_->prepared.measurements;
  }
  return errors;
}

}  // namespace pf::searching
