#include "core/located.hpp"

#include <algorithm>

#include "core/error.hpp"

namespace pf {

void fail_at(std::string_view origin, std::string_view problem) {
  throw InputError("{}{}{}", origin, origin.empty() ? "" : ": ", problem);
}

void fail_missing(std::string_view origin, std::string_view key) {
  if (origin.empty()) throw InputError("--{} is required", replaced(key, "_", "-"));
  fail_at(origin, fmt::format("'{}' is missing", key));
}

std::size_t position_among(std::string_view name, const Names& choices, std::string_view origin) {
  const auto found = std::ranges::find(choices, name);
  if (found == choices.end()) fail_at(origin, fmt::format("'{}' is unknown; {}", name, suggest(name, choices)));
  return static_cast<std::size_t>(found - choices.begin());
}

ByName<double> numbers_by_name(const Value& table) {
  ByName<double> numbers;
  for (const auto& [name, value] : table.entries()) numbers.push_back({name, value.finite(), value.origin()});
  return numbers;
}

}  // namespace pf
