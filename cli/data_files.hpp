#pragma once

#include "data/record_file.hpp"

namespace pf::cli {

inline std::vector<Record> read_records(const Names& files, const ReadingOptions& reading) {
  std::vector<Record> records;
  for (const auto& file : files) records.push_back(read_record(file, reading));
  return records;
}

}  // namespace pf::cli
