#include "data/units.hpp"

#include "core/text.hpp"
#include "core/unicode.hpp"

namespace pf {
namespace {

/// One spelling for the usual ways to write a unit, such as `m³/h` and `m^3/hr`, or `°C` and `deg C`.
std::string unit_key(const std::string& unit) {
  static constexpr std::pair<std::string_view, std::string_view> spellings[] = {
      {" ", ""}, {"^", ""}, {"°", ""}, {"deg", ""}, {"/hr", "/h"}, {"/sec", "/s"}, {"percent", "%"}};
  std::string key = folded(unit);
  for (const auto& [from, to] : spellings) key = replaced(key, from, to);
  return key;
}

}  // namespace

bool units_differ(const std::string& a, const std::string& b) {
  return !a.empty() && !b.empty() && unit_key(a) != unit_key(b);
}

}  // namespace pf
