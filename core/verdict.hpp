#pragma once

#include <cstdint>

#include "core/fields.hpp"

namespace pf {

/// How far a model or a loop can be trusted, from best to worst.
enum class Verdict : std::uint8_t { good, caution, unusable };
constexpr auto spellings(Tag<Verdict>) {
  return std::array{Spelling{"good", Verdict::good}, Spelling{"caution", Verdict::caution},
                    Spelling{"unusable", Verdict::unusable}};
}

}  // namespace pf
