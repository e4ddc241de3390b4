#pragma once

#include "core/files.hpp"
#include "data/raw_table.hpp"
#include "data/reading_options.hpp"

namespace pf {

constexpr const char* hdf5_format_name = "plantfit-data";
constexpr int hdf5_format_version = 1;

/// Groups and structures are followed this deep, which also ends a cycle of links.
constexpr int deepest_group = 8;

enum class Hdf5Dialect : bool { plain, matlab };

RawTable read_hdf5(const Path& path, Hdf5Dialect dialect = Hdf5Dialect::plain);
RawTable read_matlab(const Path& path);
RawTable read_workbook(const std::string& bytes, const std::string& source, const FileOptions& options);

void write_delimited(const Path& path, const Record& record, char separator);
void write_hdf5(const Path& path, const Record& record);

}  // namespace pf
