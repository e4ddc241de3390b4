#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/json.hpp"
#include "data/columns.hpp"
#include "data/formats/formats.hpp"
#include "data/formats/hdf5.hpp"

namespace pf {
namespace {

using hdf5::Handle;

bool is_numeric(hid_t type) {
  const auto kind = H5Tget_class(type);
  return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM;  // h5py stores booleans as an enumeration
}

/// MATLAB stores text, objects, and empty and sparse matrices as whole numbers too.
bool holds_matlab_numbers(hid_t object) {
  const std::string kind = hdf5::text_attribute(object, "MATLAB_class").value_or("double");
  return is_among(kind, "struct|double|single|logical|int8|int16|int32|int64|uint8|uint16|uint32|uint64") &&
         H5Aexists(object, "MATLAB_empty") == 0 && H5Aexists(object, "MATLAB_sparse") == 0;
}

class Hdf5Reader {
 public:
  Hdf5Reader(const Path& path, Hdf5Dialect dialect)
      : table_{.record = {.source = path.string()}}, matlab_(dialect == Hdf5Dialect::matlab) {}

  RawTable read(hid_t file) {
    read_attributes(file);
    read_group(file, "", 0);
    table_.pad_variables();
    return std::move(table_);
  }

  [[noreturn]] void fail() const {
    throw InputError("{} is damaged, cut short, or not an HDF5 file", table_.record.source);
  }

 private:
  void read_attributes(hid_t file) {
    Record& record = table_.record;
    const std::string format = hdf5::text_attribute(file, "format").value_or("");
    ours_ = format == hdf5_format_name;
    if (!ours_ && format.starts_with("plantfit"))
      throw InputError("{} holds a {} rather than data", record.source, format);
    record.notes.emplace_back(ours_     ? "The file is HDF5, written by plantfit."
                              : matlab_ ? "The file is MATLAB, version 7.3."
                                        : "The file is HDF5.");
    for (const char* name : {"dt", "Ts", "sample_time"}) {
      const auto step = hdf5::number_attribute(file, name);
      if (step && *step > 0 && std::isfinite(*step)) record.sample_time = step;
    }
    record.time_unit = hdf5::text_attribute(file, "time_unit").value_or("");
    if (!ours_) return;
    if (const double version = hdf5::number_attribute(file, "version").value_or(0); version > hdf5_format_version) {
      throw InputError("{} has version {} of the data format, from a newer plantfit; this one reads up to version {}",
                       record.source, version, hdf5_format_version);
    }
    record.steady = hdf5::number_attribute(file, "steady").value_or(0) != 0;
    if (const auto recipe = hdf5::text_attribute(file, "recipe")) record.recipe = parse_json(*recipe, record.source);
  }

  /// Follows hard links alone: the others can lead to any file on the machine.
  void read_group(hid_t group, const std::string& prefix, int depth) {
    H5G_info_t info;
    unsigned tracked = 0;
    if (H5Gget_info(group, &info) < 0) fail();
    H5Pget_link_creation_order(Handle(H5Gget_create_plist(Handle(H5Gopen2(group, ".", H5P_DEFAULT)))), &tracked);
    const H5_index_t order = tracked != 0 ? H5_INDEX_CRT_ORDER : H5_INDEX_NAME;
    for (hsize_t i = 0; i < info.nlinks; ++i) {
      // Each column may have a group of its own, so there may be twice as many objects as columns.
      check_table_size(table_.record.source, 0, ++objects_ / 2);
      char name[1024];
      H5L_info_t link;
      if (H5Lget_name_by_idx(group, ".", order, H5_ITER_INC, i, name, sizeof name, H5P_DEFAULT) < 0 ||
          H5Lget_info_by_idx(group, ".", order, H5_ITER_INC, i, &link, H5P_DEFAULT) < 0) {
        fail();
      }
      if (link.type != H5L_TYPE_HARD || (matlab_ && name[0] == '#')) continue;
      const Handle object(H5Oopen_by_idx(group, ".", order, H5_ITER_INC, i, H5P_DEFAULT));
      if (object < 0) fail();
      if (matlab_ && !holds_matlab_numbers(object)) {
        skip(prefix + name);
        continue;
      }
      if (H5Iget_type(object) == H5I_DATASET) read_dataset(object, prefix + name);
      if (H5Iget_type(object) == H5I_GROUP && depth < deepest_group)
        read_group(object, prefix + name + (matlab_ ? "." : "/"), depth + 1);
    }
  }

  void read_dataset(hid_t dataset, const std::string& name) {
    const Handle space(H5Dget_space(dataset));
    const Handle type(H5Dget_type(dataset));
    const Handle storage(H5Dget_create_plist(dataset));
    const int rank = H5Sget_simple_extent_ndims(space);
    const bool elsewhere = H5Pget_external_count(storage) != 0 || H5Pget_layout(storage) == H5D_VIRTUAL;
    if (rank < 0 || rank > 2 || elsewhere || H5Sget_simple_extent_type(space) == H5S_NULL) return skip(name);
    hsize_t shape[2] = {1, 1};
    H5Sget_simple_extent_dims(space, shape, nullptr);
    check_table_size(table_.record.source, std::max(shape[0], shape[1]), std::min(shape[0], shape[1]));
    cells_ += shape[0] * shape[1];
    // All datasets together must keep to the limit of cells. At this width, that limit is the first to be met.
    constexpr std::size_t width = 100;
    check_table_size(table_.record.source, cells_ / width, width);

    if (matlab_ || H5Tget_class(type) != H5T_COMPOUND) return read_field(dataset, type, "", name, shape);
    for (int i = 0; i < H5Tget_nmembers(type) && rank == 1; ++i) {
      char* const letters = H5Tget_member_name(type, static_cast<unsigned>(i));
      const std::string field = letters == nullptr ? "" : letters;
      H5free_memory(letters);
      read_field(dataset, Handle(H5Tget_member_type(type, static_cast<unsigned>(i))), field, field, shape);
    }
  }

  /// `field` is a member of a table's rows, or empty for a plain dataset.
  void read_field(hid_t dataset, hid_t type, const std::string& field, const std::string& name, const hsize_t* shape) {
    const auto read = [&](hid_t memory, void* buffer) {
      const Handle wrapped(field.empty() ? H5Tcopy(memory) : H5Tcreate(H5T_COMPOUND, H5Tget_size(memory)));
      if (!field.empty()) H5Tinsert(wrapped, field.c_str(), 0, memory);
      return H5Dread(dataset, wrapped, H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer);
    };
    Column column{
        .name = name,
        .unit = hdf5::text_attribute(dataset, "unit").value_or(hdf5::text_attribute(dataset, "units").value_or(""))};
    if (!is_numeric(type)) {
      const auto texts = shape[0] > 1 && shape[1] == 1 ? hdf5::read_texts(type, shape[0], read) : std::nullopt;
      return texts ? table_.add_variable(column, *texts) : skip(name);
    }
    column.values.resize(shape[0] * shape[1]);
    if (!column.values.empty() && read(H5T_NATIVE_DOUBLE, column.values.data()) < 0) {
      throw InputError("{}: cannot read {}; it is damaged, or compressed by a filter other than gzip",
                       table_.record.source, name);
    }
    if (!ours_) return table_.add_matrix(name, column.unit, column.values, shape[1], matlab_);
    column.name = hdf5::text_attribute(dataset, "name").value_or(name);
    if (const auto labels = hdf5::text_attribute(dataset, "labels")) {
      const Names choices = parse_json(*labels, table_.record.source).names();
      Names texts;
      for (const double index : std::exchange(column.values, {})) {
        texts.push_back(
            index >= 0 && index < static_cast<double>(choices.size()) ? choices[static_cast<std::size_t>(index)] : "");
      }
      return table_.add_variable(column, texts);
    }
    table_.add_variable(std::move(column));
  }

  void skip(const std::string& name) {
    table_.record.notes.push_back(fmt::format("{} is no column, and is left out.", name));
  }

  RawTable table_;
  bool matlab_;
  bool ours_ = false;
  std::size_t objects_ = 0;
  std::size_t cells_ = 0;
};

}  // namespace

RawTable read_hdf5(const Path& path, Hdf5Dialect dialect) {
  const auto held = hdf5::lock();
  Hdf5Reader reader(path, dialect);
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_file_locking(access, true, true);  // network drives often have no locks
  const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
  if (file < 0) reader.fail();
  return reader.read(file);
}

}  // namespace pf
