#include "data/formats/hdf5.hpp"

#include <cstring>

#include "core/error.hpp"

namespace pf::hdf5 {
namespace {

template <typename Status>
Status checked(Status status) {
  if (status < 0) throw ComputeError("the HDF5 library could not build the file");
  return status;
}

Handle creation_properties(hid_t kind) {
  Handle properties(checked(H5Pcreate(kind)));
  checked(H5Pset_obj_track_times(properties, false));
  if (kind != H5P_DATASET_CREATE) {
    checked(H5Pset_link_creation_order(properties, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED));
  }
  return properties;
}

Handle utf8_links() {
  Handle properties(checked(H5Pcreate(H5P_LINK_CREATE)));
  checked(H5Pset_char_encoding(properties, H5T_CSET_UTF8));
  return properties;
}

void write_attribute(hid_t object, const char* name, hid_t type, const void* value) {
  const Handle scalar(H5Screate(H5S_SCALAR));
  const Handle attribute(checked(H5Acreate2(object, name, type, scalar, H5P_DEFAULT, H5P_DEFAULT)));
  checked(H5Awrite(attribute, type, value));
}

Handle single_attribute(hid_t object, const char* name) {
  Handle attribute(H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT) : -1);
  if (attribute < 0 || H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) != 1) return Handle(-1);
  return attribute;
}

}  // namespace

std::unique_lock<std::recursive_mutex> lock() {
  static std::recursive_mutex mutex;
  std::unique_lock held(mutex);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  return held;
}

void write(const Path& path, const std::function<void(hid_t root)>& fill) {
  std::string image;
  {
    const auto held = lock();
    const Handle access(H5Pcreate(H5P_FILE_ACCESS));
    constexpr std::size_t growth = std::size_t{1} << 22;  // bytes by which the file in memory grows at a time
    checked(H5Pset_fapl_core(access, growth, false));
    // The driver would load a file of this name if there were one, and nothing can lie under /dev/null.
    const Handle file(
        checked(H5Fcreate("/dev/null/image", H5F_ACC_TRUNC, creation_properties(H5P_FILE_CREATE), access)));
    fill(file);
    checked(H5Fflush(file, H5F_SCOPE_GLOBAL));
    image.resize(static_cast<std::size_t>(checked(H5Fget_file_image(file, nullptr, 0))));
    checked(H5Fget_file_image(file, image.data(), image.size()));
  }
  write_file(path, image);
}

std::string link_name(hid_t parent, const std::string& name) {
  std::string link = name.empty() || name == "." ? "_" : name;
  for (char& letter : link) letter = letter == '/' ? '_' : letter;
  while (H5Lexists(parent, link.c_str(), H5P_DEFAULT) > 0) link += '_';
  return link;
}

Handle add_group(hid_t parent, const std::string& name) {
  return Handle(
      checked(H5Gcreate2(parent, name.c_str(), utf8_links(), creation_properties(H5P_GROUP_CREATE), H5P_DEFAULT)));
}

Handle add_dataset(hid_t parent, const std::string& name, ConstSpan values, const std::vector<hsize_t>& shape) {
  const Handle space(H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr));
  Handle dataset(checked(H5Dcreate2(parent, name.c_str(), H5T_IEEE_F64LE, space, utf8_links(),
                                    creation_properties(H5P_DATASET_CREATE), H5P_DEFAULT)));
  if (!values.empty()) checked(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
  return dataset;
}

void set_attribute(hid_t object, const char* name, const std::string& text) {
  const Handle type(H5Tcopy(H5T_C_S1));
  checked(H5Tset_size(type, H5T_VARIABLE));
  checked(H5Tset_cset(type, H5T_CSET_UTF8));
  const char* const letters = text.c_str();
  write_attribute(object, name, type, &letters);
}

void set_attribute(hid_t object, const char* name, double number) {
  write_attribute(object, name, H5T_NATIVE_DOUBLE, &number);
}

std::optional<std::string> text_attribute(hid_t object, const char* name) {
  const Handle attribute = single_attribute(object, name);
  if (attribute < 0) return std::nullopt;
  const auto texts = read_texts(Handle(H5Aget_type(attribute)), 1,
                                [&](hid_t type, void* buffer) { return H5Aread(attribute, type, buffer); });
  return texts ? std::optional(texts->front()) : std::nullopt;
}

std::optional<double> number_attribute(hid_t object, const char* name) {
  const Handle attribute = single_attribute(object, name);
  double number = 0;
  if (attribute < 0 || H5Aread(attribute, H5T_NATIVE_DOUBLE, &number) < 0) return std::nullopt;
  return number;
}

std::optional<Names> read_texts(hid_t type, std::size_t count, const std::function<herr_t(hid_t, void*)>& read) {
  if (H5Tget_class(type) != H5T_STRING) return std::nullopt;
  Names texts;
  if (H5Tis_variable_str(type) > 0) {
    std::vector<char*> pointers(count);
    if (read(type, pointers.data()) < 0) return std::nullopt;
    for (char* pointer : pointers) {
      texts.emplace_back(pointer == nullptr ? "" : pointer);
      H5free_memory(pointer);
    }
    return texts;
  }
  const std::size_t size = H5Tget_size(type);
  if (size * count > limits::file_bytes) return std::nullopt;
  std::vector<char> letters(size * count);
  if (read(type, letters.data()) < 0) return std::nullopt;
  for (std::size_t i = 0; i < count; ++i) texts.emplace_back(&letters[i * size], strnlen(&letters[i * size], size));
  return texts;
}

}  // namespace pf::hdf5
