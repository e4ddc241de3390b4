#include "core/error.hpp"
#include "core/json.hpp"
#include "data/formats/formats.hpp"
#include "data/formats/hdf5.hpp"

namespace pf {

Record read_hdf5(const Path& path, const Value&) {
  const auto held = hdf5::lock();
  const hdf5::Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  if (file < 0) throw InputError("cannot read {} as HDF5", path.string());
  Record record{.source = path.string()};
  record.sample_time = hdf5::number_attribute(file, "sample_time");
  record.time_unit = hdf5::text_attribute(file, "time_unit").value_or("");
  record.steady = hdf5::number_attribute(file, "steady").value_or(0) != 0;
  if (const auto recipe = hdf5::text_attribute(file, "recipe")) record.recipe = parse_json(*recipe, record.source);
  for (hsize_t i = 0;; ++i) {
    const hdf5::Handle dataset(H5Oopen_by_idx(file, ".", H5_INDEX_CRT_ORDER, H5_ITER_INC, i, H5P_DEFAULT));
    if (dataset < 0) break;
    Column& column = record.columns.emplace_back();
    column.name = hdf5::text_attribute(dataset, "name").value_or("");
    column.unit = hdf5::text_attribute(dataset, "unit").value_or("");
    column.values.resize(static_cast<std::size_t>(H5Sget_simple_extent_npoints(hdf5::Handle(H5Dget_space(dataset)))));
    H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, column.values.data());
  }
  return record;
}

}  // namespace pf
