#include "data/text/layout.hpp"

#include <algorithm>
#include <map>

#include "core/error.hpp"
#include "data/columns.hpp"
#include "data/text/data_start.hpp"
#include "data/text/header.hpp"
#include "data/text/table_shape.hpp"

namespace pf {
namespace {

/// The index among the sampled lines of the one that --header names.
std::optional<std::size_t> stated_header(const std::vector<Line>& sample, const Located<HeaderLine>& header,
                                         const std::string& source) {
  if (!header || !header->number) return std::nullopt;
  const auto line = std::ranges::find(sample, *header->number, &Line::number);
  if (line == sample.end()) {
    header.fail(fmt::format("line {} of {} is empty, or too far down to be its header", *header->number, source));
  }
  return static_cast<std::size_t>(line - sample.begin());
}

/// Takes the names from the header, and the units from it or from a line between it and the data.
void read_labels(Layout& layout, const TableShape& shape, std::size_t header, std::size_t first) {
  const auto& lines = shape.lines();
  layout.header_line = lines[header].number;
  layout.header = lines[header].cells;
  const Names names = shape.headings(lines[header]);
  std::map<std::string, int> uses;
  for (const auto& name : names) {
    layout.labels.push_back(layout.numbered_header ? Label{Value(parse_number(name).value_or(0)).text()}
                                                   : split_heading(name));
    ++uses[layout.labels.back().name];
  }
  // "Flow (l/h)" and "Flow (kg/h)" keep their units in their names, or they could not be told apart.
  for (std::size_t c = 0; c < names.size(); ++c) {
    if (uses[layout.labels[c].name] > 1 && !layout.labels[c].unit.empty()) layout.labels[c].name = names[c];
  }
  for (std::size_t i = header + 1; i < first; ++i) {
    const Names units = shape.headings(lines[i]);
    if (!is_units_line(lines[i]) || (shape.separator() == ' ' && units.size() != names.size())) continue;
    layout.units_line = lines[i].number;
    for (std::size_t c = 0; c < std::min(units.size(), names.size()); ++c) {
      if (layout.labels[c].unit.empty()) layout.labels[c].unit = bare_unit(units[c]);
    }
  }
}

}  // namespace

Layout find_layout(const std::vector<Line>& sample, char separator, const std::string& source,
                   const Located<HeaderLine>& header) {
  if (sample.empty()) throw InputError("{} is empty", source);
  auto header_index = stated_header(sample, header, source);
  const std::size_t from = header_index ? *header_index + 1 : 0;
  const TableShape shape(sample, from, separator, source);
  std::size_t first = find_data_start(shape, from, source);

  Layout layout{.holds_values = shape.holds_values(), .ragged = shape.is_ragged()};
  if (!header) {
    header_index = find_header(shape, first, source);
    layout.numbered_header = !header_index && numbers_the_columns(shape, first);
    if (layout.numbered_header) header_index = first++;
  }
  if (header_index) read_labels(layout, shape, *header_index, first);
  layout.first_line = sample[first].number;
  layout.labels.resize(std::max(layout.labels.size(), layout.holds_values.size()));
  layout.holds_values.resize(layout.labels.size());
  return layout;
}

}  // namespace pf
