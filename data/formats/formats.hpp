#pragma once

#include "core/files.hpp"
#include "data/record.hpp"

/// A reader gives the columns as they stand in the file; `read_record` then finds the time and the experiments.
namespace pf {

constexpr const char* hdf5_format_name = "plantfit-data";
constexpr int hdf5_format_version = 1;

Record read_delimited(std::string bytes, const std::string& source, const Value& settings);
Record read_hdf5(const Path& path, const Value& settings);

void write_delimited(const Path& path, const Record& record, char separator);
void write_hdf5(const Path& path, const Record& record);

}  // namespace pf
