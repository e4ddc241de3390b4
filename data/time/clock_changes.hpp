#pragma once

#include "core/located.hpp"
#include "data/record.hpp"

namespace pf {

/// For each reading of a wall clock (seconds since 1970, or NaN), the seconds by which that clock was ahead.
///
/// With a zone's name, the offset is from UTC. Without one, it is from the clock's setting at the start, and a jump of
/// one hour on the night of a European, American or Australian change counts as that change. Readings that have the
/// same number in `series` follow each other in time, forwards or backwards.
std::vector<double> clock_offsets(const std::vector<double>& wall, const std::vector<std::size_t>& series,
                                  const Located<std::string>& zone_name, std::vector<Repair>& repairs);

}  // namespace pf
