#pragma once

#include "report/page.hpp"

/// The numbers of a report's plots, thinned so that the file stays small.
namespace pf::report {

/// The most points that any one curve may keep for the whole page to stay within its budget.
std::size_t points_per_curve(const Page& page);

/// At most `most_points` points: the two ends, and the lowest and the highest of each stretch, so that no spike is
/// lost.
Curve decimated(const Curve& curve, std::size_t most_points);

/// What draw.js reads; safe inside a script element.
std::string plot_json(const Plot& plot, std::size_t most_points);

}  // namespace pf::report
