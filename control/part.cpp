#include "control/part.hpp"

#include <fmt/core.h>

namespace pf {

std::string spell_list(Names names, std::string_view conjunction) {
  if (names.size() < 2) return join(names);
  const std::string last = std::move(names.back());
  names.pop_back();
  return fmt::format("{} {} {}", join(names), conjunction, last);
}

}  // namespace pf
