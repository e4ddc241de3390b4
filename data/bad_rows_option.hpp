#pragma once

#include <cstdint>

#include "core/fields.hpp"

namespace pf {

enum class BadRows : std::uint8_t { keep, drop };
constexpr auto spellings(Tag<BadRows>) {
  return std::array{Spelling{"keep", BadRows::keep}, Spelling{"drop", BadRows::drop}};
}

template <typename Options>
constexpr auto bad_rows_field(BadRows Options::* member) {
  return field("bad_rows", member,
               "drop leaves out spikes, sentinels, frozen stretches and repeats of a held value, and fits robustly");
}

}  // namespace pf
