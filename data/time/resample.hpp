#pragma once

#include "data/reading_options.hpp"
#include "data/record.hpp"

namespace pf {

/// The record at the sample time of --resample. Columns marked in `held` keep the value in force at each instant. The
/// others are averaged over one new sample centred on it, or interpolated if they are about as fast as the new grid;
/// slower ones go to the nearest instant and are missing elsewhere.
Record resampled(const Record& record, const std::vector<bool>& held, const ReadingOptions& options);

}  // namespace pf
