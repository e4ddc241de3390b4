#include "export/bundle.hpp"

#include <zip.h>

#include <memory>

#include "core/error.hpp"

namespace pf {
std::string zipped(const Bundle& files) {
  const auto check = [](bool done) {
    if (!done) throw ComputeError("the zip library could not build the archive");
  };
  const std::unique_ptr<zip_source_t, decltype(&zip_source_free)> buffer(
      zip_source_buffer_create(nullptr, 0, 0, nullptr), zip_source_free);
  check(buffer != nullptr);
  zip_source_keep(buffer.get());  // for the archive, which frees it on closing
  std::unique_ptr<zip_t, decltype(&zip_discard)> archive(zip_open_from_source(buffer.get(), ZIP_TRUNCATE, nullptr),
                                                         zip_discard);
  check(archive != nullptr);
  constexpr zip_uint16_t first_of_1980 = (1 << 5) | 1;
  for (const auto& [name, contents] : files) {
    const zip_int64_t index = zip_file_add(archive.get(), name.c_str(),
                                           zip_source_buffer(archive.get(), contents.data(), contents.size(), 0), 0);
    check(index >= 0 &&
          zip_file_set_dostime(archive.get(), static_cast<zip_uint64_t>(index), 0, first_of_1980, 0) == 0);
  }
  check(zip_close(archive.get()) == 0);
  static_cast<void>(archive.release());

  zip_stat_t status;
  check(zip_source_stat(buffer.get(), &status) == 0 && zip_source_open(buffer.get()) == 0);
  std::string bytes(status.size, '\0');
  check(zip_source_read(buffer.get(), bytes.data(), bytes.size()) == std::ssize(bytes));
  return bytes;
}

}  // namespace pf
