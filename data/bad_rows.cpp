#include "data/bad_rows.hpp"

#include <map>

#include "data/faults/codes.hpp"
#include "data/faults/repeats.hpp"

namespace pf {
namespace {

using faults::Excursion;
using faults::InputMoves;
using faults::Stretches;
using faults::Trace;

/// A column from which one kind of fault after another is taken out, so that each rule sees cleaner values.
class Suspect {
 public:
  Suspect(const Column& column, Stretches experiments)
      : original_(column.values), values_(column.values), experiments_(std::move(experiments)) {
    mark(Fault::sentinel, faults::find_codes(values_));
  }

  [[nodiscard]] ConstSpan values() const { return values_; }

  /// It is valid until rows are next marked.
  const Trace& trace() {
    if (!trace_) trace_.emplace(values_, experiments_);
    return *trace_;
  }

  void screen_as_output(const std::vector<InputMoves>& inputs) {
    mark_excursions(without_cause(output_excursions(trace(), values_, experiments_), inputs));
  }

  void screen_as_input(const std::vector<ConstSpan>& outputs) {
    mark_excursions(without_effect(input_excursions(trace(), values_), outputs));
  }

  void screen_for_held_values(const std::vector<InputMoves>& inputs) { mark(Fault::held, find_held(trace(), inputs)); }

  /// The first value of a frozen stretch is still a true one.
  void screen_for_frozen_values(const std::vector<InputMoves>& inputs) {
    auto [frozen, at_limit] = find_standstills(trace(), inputs);
    for (RowSpan& rows : frozen) ++rows.begin;
    mark(Fault::frozen, frozen);
    mark(Fault::still, at_limit);
  }

  /// An input may pause or be shut at any time. But if it does so in the very rows in which an output is frozen or
  /// reads the same sentinel, the logger has failed.
  void screen_for_logger_faults(const std::vector<Suspect>& outputs) {
    const auto shared = [&](Fault fault, RowSpan rows) {
      return std::ranges::any_of(outputs, [&](const Suspect& output) {
        return output.has(fault, rows) &&
               (fault == Fault::frozen || output.original_[rows.begin] == values_[rows.begin]);
      });
    };
    Stretches lost;
    Stretches frozen;
    for (const auto& plateaus : trace().experiments) {
      for (const auto& [value, rows, count] : plateaus) {
        const RowSpan repeats{rows.begin + 1, rows.end};
        if (value == 0 && shared(Fault::sentinel, rows)) lost.push_back(rows);
        if (count > 1 && shared(Fault::frozen, repeats)) frozen.push_back(repeats);
      }
    }
    mark(Fault::sentinel, lost);
    mark(Fault::frozen, frozen);
    const auto [paused, at_limit] = find_standstills(trace(), {});
    mark(Fault::still, paused);
    mark(Fault::still, at_limit);
  }

  [[nodiscard]] std::vector<Finding> findings(const std::string& source, const std::string& name) const {
    std::vector<Finding> all;
    for (const auto& [fault, stretches] : marked_) {
      Finding& finding = all.emplace_back(Finding{.source = source, .column = name, .fault = fault});
      for (const auto& [begin, end] : stretches) {
        const bool joins = !finding.rows.empty() && finding.rows.back().end >= begin;
        if (!joins) finding.rows.push_back({begin, end});
        finding.rows.back().end = std::max(finding.rows.back().end, end);
      }
      finding.count = counts_.at(fault);
      finding.measured = count_values(original_);
      finding.first_value = original_[finding.rows.front().begin];
    }
    return all;
  }

 private:
  static std::size_t count_values(ConstSpan values) {
    return static_cast<std::size_t>(std::ranges::count_if(values, [](double value) { return std::isfinite(value); }));
  }

  [[nodiscard]] bool has(Fault fault, RowSpan rows) const {
    const auto kind = marked_.find(fault);
    if (kind == marked_.end()) return false;
    const auto stretch = kind->second.find(rows.begin);
    return stretch != kind->second.end() && stretch->second == rows.end;
  }

  void mark(Fault fault, const Stretches& stretches) {
    for (const RowSpan rows : stretches) {
      marked_[fault][rows.begin] = rows.end;
      counts_[fault] += count_values(values().subspan(rows.begin, rows.size()));
    }
    if (fault == Fault::still || stretches.empty()) return;
    faults::blank(values_, stretches);
    trace_.reset();
  }

  void mark_excursions(const std::vector<Excursion>& excursions) {
    for (const Excursion& each : excursions) {
      const bool sentinel = !each.brief() || (each.constant && values_[each.rows.begin] == 0);
      mark(sentinel ? Fault::sentinel : Fault::spike, {each.rows});
    }
  }

  ConstSpan original_;
  std::vector<double> values_;
  Stretches experiments_;
  std::optional<Trace> trace_;                                  ///< of `values_`, once it is needed
  std::map<Fault, std::map<std::size_t, std::size_t>> marked_;  ///< the end of each stretch by its beginning
  std::map<Fault, std::size_t> counts_;
};

std::vector<InputMoves> moves_of(std::vector<Suspect>& inputs) {
  std::vector<InputMoves> moves;
  moves.reserve(inputs.size());
  for (Suspect& input : inputs) moves.emplace_back(input.trace());
  return moves;
}

/// The outputs' excursions come first, so that a spike in one is not taken for the answer to a spike in an input.
void screen_sequence(std::vector<Suspect>& inputs, std::vector<Suspect>& outputs) {
  std::vector<InputMoves> moves = moves_of(inputs);
  std::vector<ConstSpan> answers;
  for (Suspect& output : outputs) {
    output.screen_as_output(moves);
    answers.push_back(output.values());
  }
  for (Suspect& input : inputs) input.screen_as_input(answers);
  moves = moves_of(inputs);
  for (Suspect& output : outputs) {
    output.screen_for_held_values(moves);
    output.screen_for_frozen_values(moves);
  }
  for (Suspect& input : inputs) input.screen_for_logger_faults(outputs);
}

std::string_view repair_for(Fault fault) {
  switch (fault) {
    case Fault::sentinel:
      return "sentinel values taken as missing";
    case Fault::spike:
      return "outliers taken as missing";
    case Fault::frozen:
      return "frozen values taken as missing";
    case Fault::held:
      return "repeats of a held value taken as missing";
    case Fault::still:
      break;
  }
  return {};
}

void drop(Finding& finding, Column& column, std::vector<Repair>& repairs) {
  finding.dropped = true;
  for (const RowSpan rows : finding.rows) {
    for (std::size_t k = rows.begin; k < rows.end; ++k) {
      if (!std::isnan(column.values[k])) count_repair(repairs, repair_for(finding.fault), column.name, k);
      column.values[k] = missing;
    }
  }
}

}  // namespace

void screen_signals(Screening& screening, Record& record, const Names& headings, std::size_t inputs, bool independent) {
  std::vector<Suspect> input_columns;
  std::vector<Suspect> output_columns;
  for (std::size_t c = 0; c < headings.size(); ++c)
    (c < inputs ? input_columns : output_columns).emplace_back(record.columns[c], experiments_of(record));
  if (!independent) screen_sequence(input_columns, output_columns);
  for (std::size_t c = 0; c < headings.size(); ++c) {
    const Suspect& suspect = c < inputs ? input_columns[c] : output_columns[c - inputs];
    screening.columns.push_back(headings[c]);
    for (Finding& finding : suspect.findings(record.source, headings[c])) {
      if (screening.treatment == BadRows::drop && finding.kept_though_bad())
        drop(finding, record.columns[c], record.repairs);
      screening.findings.push_back(std::move(finding));
    }
  }
}

std::vector<Finding> screen_column(const Record& record, std::size_t column) {
  Suspect suspect(record.columns[column], experiments_of(record));
  if (!record.steady) {
    if (suspect.trace().moves_often()) {
      suspect.screen_as_output({});
    } else {
      suspect.screen_as_input({});
    }
    suspect.screen_for_frozen_values({});
  }
  return suspect.findings(record.source, record.columns[column].name);
}

}  // namespace pf
