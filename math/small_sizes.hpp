#pragma once

#include <cstddef>

namespace pf {

/// Calls `work` with the size as its template argument, or with 0 for a size above `most`. A loop over a few numbers
/// takes several times as long when the compiler does not know their count.
template <std::size_t most, typename Work>
void with_constant(std::size_t size, const Work& work) {
  if constexpr (most > 0) {
    if (size != most) return with_constant<most - 1>(size, work);
  }
  work.template operator()<most>();
}

}  // namespace pf
