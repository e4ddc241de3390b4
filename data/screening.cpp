#include "data/screening.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

ColumnProfile profile_values(ConstSpan values) {
  if (values.empty()) return {};
  ColumnProfile profile{.min = values[0], .max = values[0]};
  double sum = 0;  // about the first value, which keeps the digits of a signal far from zero
  double squares = 0;
  std::size_t moves = 0;
  for (std::size_t i = 1; i < values.size(); ++i) {
    profile.min = std::min(profile.min, values[i]);
    profile.max = std::max(profile.max, values[i]);
    sum += values[i] - values[0];
    squares += (values[i] - values[0]) * (values[i] - values[0]);
    moves += values[i] != values[i - 1] ? 1 : 0;
  }
  const auto count = static_cast<double>(values.size());
  profile.mean = values[0] + sum / count;
  profile.deviation = std::sqrt(std::max(squares - sum * sum / count, 0.0) / count);
  profile.constant = moves == 0 && values.size() > 1;
  return profile;
}

void add_finding(ColumnProfile& profile, Finding finding) {
  for (const RowSpan rows : finding.rows) {
    if (finding.fault == Fault::sentinel || finding.fault == Fault::spike) {
      for (std::size_t k = rows.begin; k < rows.end; ++k) profile.outliers.push_back(k);
    } else if (finding.fault != Fault::held) {
      const std::size_t first = finding.fault == Fault::frozen ? rows.begin - 1 : rows.begin;  // the last true value
      if (rows.end - first <= profile.frozen) continue;
      profile.frozen = rows.end - first;
      profile.frozen_from = first;
    }
  }
  profile.findings.push_back(std::move(finding));
}

ColumnProfile figures_of(const Record& record, std::size_t column) {
  const auto& all = record.columns[column].values;
  const bool numeric = record.columns[column].labels.empty();
  const auto finite = [](double value) { return std::isfinite(value); };
  if (numeric && std::ranges::all_of(all, finite)) return profile_values(all);

  std::vector<double> values;
  if (numeric) std::ranges::copy_if(all, std::back_inserter(values), finite);
  ColumnProfile profile = profile_values(values);
  for (std::size_t k = 0; k < (record.file_rows.empty() ? all.size() : record.file_rows.size()); ++k) {
    profile.missing_cells += std::isnan(all[record.file_rows.empty() ? k : record.file_rows[k]]) ? 1 : 0;
  }
  profile.missing_cells -= std::min(profile.missing_cells, record.columns[column].padding);
  return profile;
}

}  // namespace

ColumnProfile profile_column(const Record& record, std::size_t column, const Screening& screening) {
  ColumnProfile profile = figures_of(record, column);
  const std::string& name = record.columns[column].name;
  if (std::ranges::count(screening.columns, name) > 0) {
    for (const Finding& finding : screening.findings) {
      if (finding.column == name) add_finding(profile, finding);
    }
  } else if (profile.min < profile.max && column != record.time_column) {
    for (Finding& finding : screen_column(record, column)) add_finding(profile, std::move(finding));
  }
  return profile;
}

}  // namespace pf
