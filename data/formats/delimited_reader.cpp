#include "core/error.hpp"
#include "data/formats/formats.hpp"

namespace pf {

Record read_delimited(std::string bytes, const std::string& source, const Value&) {
  Record record{.source = source};
  for (const auto& line : split(bytes, '\n')) {
    if (line.empty()) continue;
    const Names cells = split(line, ',');
    if (record.columns.empty()) {
      for (const auto& name : cells) record.columns.push_back({.name = name});
      continue;
    }
    if (cells.size() != record.columns.size()) throw InputError("{}: the rows differ in length", source);
    for (std::size_t c = 0; c < cells.size(); ++c) {
      record.columns[c].values.push_back(parse_number(cells[c]).value_or(missing));
    }
  }
  return record;
}

}  // namespace pf
