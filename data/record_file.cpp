#include "data/record_file.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "data/formats/formats.hpp"

namespace pf {
namespace {

bool is_hdf5(const Path& path) {
  const std::string extension = ascii_lower(path.extension().string());
  return extension == ".h5" || extension == ".hdf5";
}

}  // namespace

Flags reading_flags() { return {}; }

Record read_record(const Path& path, const Value& settings) {
  Record record = is_hdf5(path) ? read_hdf5(path, settings) : read_delimited(read_file(path), path.string(), settings);
  for (std::size_t c = 0; c < record.columns.size(); ++c) {
    const auto& [name, unit, values, labels, fault, padding] = record.columns[c];
    if ((name == "t" || name == "t_h" || name == "time") && values.size() > 1 && !record.steady) {
      record.time_column = c;
      if (!record.sample_time) record.sample_time = values[1] - values[0];
    }
    for (std::size_t row = 1; name == "experiment" && row < values.size(); ++row) {
      if (values[row] != values[row - 1]) record.experiment_starts.push_back(row);
    }
  }
  std::erase_if(record.columns, [](const Column& column) { return column.name == "experiment"; });
  return record;
}

void write_record(const Path& path, const Record& record) {
  const bool marked = std::ranges::count(record.columns, "experiment", &Column::name) > 0;
  if (record.experiment_starts.size() > 1 && !marked) {
    Record numbered = record;
    auto& numbers = numbered.columns.emplace_back(Column{.name = "experiment"}).values;
    for (std::size_t e = 1; e <= record.experiment_starts.size(); ++e) {
      numbers.resize(e < record.experiment_starts.size() ? record.experiment_starts[e] : record.rows(),
                     static_cast<double>(e));
    }
    return write_record(path, numbered);
  }
  is_hdf5(path) ? write_hdf5(path, record) : write_delimited(path, record, ',');
}

}  // namespace pf
