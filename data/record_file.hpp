#pragma once

#include "core/files.hpp"
#include "core/flag.hpp"
#include "data/record.hpp"

namespace pf {

/// The settings that `read_record` and `make_dataset` understand.
Flags reading_flags();

/// The first bytes pick the format, or else the extension. `settings` may hold other keys too.
Record read_record(const Path& path, const Value& settings = {});

/// "log.csv" for "log.csv@1:500", which `read_record` takes as those rows of that file.
Path without_row_range(const Path& path);

/// As CSV or HDF5, by the extension.
void write_record(const Path& path, const Record& record);

}  // namespace pf
