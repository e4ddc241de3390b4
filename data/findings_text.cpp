#include "data/findings_text.hpp"

#include <fmt/core.h>

#include "core/field_io.hpp"

namespace pf {
namespace {

/// A warning names this many stretches, and leaves the others to --json.
constexpr std::size_t most_named = 10;

struct FindingSummary {
  std::string file, column;
  Fault kind;
  std::size_t count;
  bool dropped;
  Value rows;
};

constexpr auto fields(Tag<FindingSummary>) {
  using S = FindingSummary;
  return std::tuple{field("file", &S::file),   field("column", &S::column),   field("kind", &S::kind),
                    field("count", &S::count), field("dropped", &S::dropped), field("rows", &S::rows)};
}

std::string named_rows(const std::vector<RowSpan>& stretches) {
  Names names;
  for (const RowSpan rows : stretches) {
    if (names.size() == most_named)
      return fmt::format("rows {} and {} more places", join(names), stretches.size() - most_named);
    names.push_back(rows.size() == 1 ? std::to_string(rows.end) : fmt::format("{} to {}", rows.begin + 1, rows.end));
  }
  return (stretches.size() == 1 && stretches[0].size() == 1 ? "row " : "rows ") + join(names);
}

std::string description(const Finding& finding) {
  const std::string rows = named_rows(finding.rows);
  const auto values = [&](std::string_view noun) {
    return finding.count == 1
               ? fmt::format("has 1 {}, {}, in {}", noun, finding.first_value, rows)
               : fmt::format("has {} {}s, such as {}, in {}", finding.count, noun, finding.first_value, rows);
  };
  switch (finding.fault) {
    case Fault::sentinel:
      return values("sentinel value");
    case Fault::spike:
      return values("outlier");
    case Fault::frozen:
      return fmt::format("is frozen in {}", rows);
    case Fault::held:
      return fmt::format("is held between analyses: {} of its {} values are repeats, from {} on", finding.count,
                         finding.measured, named_rows({{finding.rows[0].begin, finding.rows[0].begin + 1}}));
    case Fault::still:
      return fmt::format("stands still in {}, as at a limit", rows);
  }
  return {};
}

}  // namespace

std::string warning_about(const Finding& finding, bool with_source) {
  const char* const fate = finding.dropped             ? "Such values were left out; --bad-rows keep uses them."
                           : finding.kept_though_bad() ? "A fit leaves such values out only with --bad-rows drop."
                                                       : "These values are taken as true.";
  return fmt::format("Column {}{} {}. {}", finding.column, with_source ? " of " + finding.source : "",
                     description(finding), fate);
}

Value findings_value(const std::vector<Finding>& findings) {
  Value summaries = Value::List{};
  for (const Finding& finding : findings) {
    Value rows = Value::List{};
    for (const RowSpan each : finding.rows) rows.push_back(Value::List{each.begin + 1, each.end});
    summaries.push_back(to_value(FindingSummary{finding.source, finding.column, finding.fault, finding.count,
                                                finding.dropped, std::move(rows)}));
  }
  return summaries;
}

}  // namespace pf
