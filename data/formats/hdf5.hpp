#pragma once

#include <hdf5.h>

#include <functional>
#include <mutex>
#include <utility>

#include "core/files.hpp"
#include "core/text.hpp"
#include "data/series.hpp"

/// The little of HDF5's C interface that data sets and weights need. Link PkgConfig::HDF5 to use it.
namespace pf::hdf5 {

/// HDF5 is not thread-safe: hold this around every use. It also silences the library's own error reports.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock();

/// Owns an identifier of any kind. A negative one stands for a failure.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Handle& operator=(Handle&&) = delete;
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

/// Has `fill` build a file in memory, under the lock, and writes it with `write_file`. Objects keep the order of their
/// creation and carry no time stamps, so equal contents give equal bytes.
void write(const Path& path, const std::function<void(hid_t root)>& fill);

/// A link cannot hold a slash, be a dot or repeat another; the attribute `name` keeps the true name.
std::string link_name(hid_t parent, const std::string& name);

Handle add_group(hid_t parent, const std::string& name);
/// `values` are in row-major order.
Handle add_dataset(hid_t parent, const std::string& name, ConstSpan values, const std::vector<hsize_t>& shape);
void set_attribute(hid_t object, const char* name, const std::string& text);
void set_attribute(hid_t object, const char* name, double number);

/// Nothing when the attribute is absent or of another kind.
std::optional<std::string> text_attribute(hid_t object, const char* name);
std::optional<double> number_attribute(hid_t object, const char* name);

/// Reads `count` strings of fixed or variable length, through `read(memory_type, buffer)`.
std::optional<Names> read_texts(hid_t type, std::size_t count, const std::function<herr_t(hid_t, void*)>& read);

}  // namespace pf::hdf5
