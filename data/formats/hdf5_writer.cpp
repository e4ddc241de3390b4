#include "core/json.hpp"
#include "data/formats/formats.hpp"
#include "data/formats/hdf5.hpp"

namespace pf {

void write_hdf5(const Path& path, const Record& record) {
  hdf5::write(path, [&](hid_t root) {
    hdf5::set_attribute(root, "format", hdf5_format_name);
    hdf5::set_attribute(root, "version", hdf5_format_version);
    if (record.sample_time) hdf5::set_attribute(root, "sample_time", *record.sample_time);
    hdf5::set_attribute(root, "time_unit", record.time_unit);
    hdf5::set_attribute(root, "steady", record.steady ? 1 : 0);
    if (!record.recipe.is_null()) hdf5::set_attribute(root, "recipe", to_json(record.recipe, JsonLayout::attribute));
    for (const auto& column : record.columns) {
      const auto dataset =
          hdf5::add_dataset(root, hdf5::link_name(root, column.name), column.values, {column.values.size()});
      hdf5::set_attribute(dataset, "name", column.name);
      hdf5::set_attribute(dataset, "unit", column.unit);
      if (!column.labels.empty()) hdf5::set_attribute(dataset, "labels", to_json(column.labels, JsonLayout::attribute));
    }
  });
}

}  // namespace pf
