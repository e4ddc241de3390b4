#pragma once

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "core/field_io.hpp"
#include "core/toml.hpp"
#include "data/build_record.hpp"
#include "data/columns.hpp"
#include "data/text/table_reader.hpp"

namespace pf::test {

using Numbers = std::vector<double>;

/// Stands for a missing value in what `values` returns, since NaN equals nothing.
constexpr double none = -7777;

/// `settings` are the inside of an inline TOML table. As for the commands, `steady` makes the rows independent.
inline ReadingOptions flags(const std::string& settings) {
  const Value table = parse_toml("flags = {" + settings + "}", "test")["flags"];
  auto options = read_fields<ReadingOptions>(table);
  options.independent_rows = table.get("steady", false).flag();
  return options;
}

inline Record read(const std::string& text, const std::string& settings = "") {
  const ReadingOptions options = flags(settings);
  return build_record(read_delimited(text, "log.csv", options.file), options);
}

inline Numbers comparable(Numbers numbers) {
  std::ranges::replace_if(numbers, [](double value) { return std::isnan(value); }, none);
  return numbers;
}

/// Throws for a column that could not be chosen as a signal.
inline Numbers values(const Record& record, const std::string& name) {
  const Column& column = record.columns[require_column(record, name)];
  if (!column.fault.empty()) throw InputError("{}", column.fault);
  return comparable(column.values);
}

inline std::size_t repaired(const std::vector<Repair>& repairs, std::string_view words) {
  std::size_t count = 0;
  for (const auto& repair : repairs) count += repair.what.find(words) != std::string::npos ? repair.count : 0;
  return count;
}

}  // namespace pf::test
