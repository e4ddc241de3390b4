#pragma once

#include "core/located.hpp"
#include "data/record.hpp"

namespace pf {

/// For each reading of a wall clock (seconds since 1970, or NaN), the seconds by which that clock was ahead: of UTC
/// with --timezone, else of its own setting at the start, as far as jumps of one hour on the nights of the European,
/// American and Australian changes show. Readings with one number in `series` follow each other in time, either way.
std::vector<double> clock_offsets(const std::vector<double>& wall, const std::vector<std::size_t>& series,
                                  const Located<std::string>& zone_name, std::vector<Repair>& repairs);

}  // namespace pf
