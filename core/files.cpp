#include "core/files.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstring>

#include "core/error.hpp"
#include "core/unicode.hpp"

namespace pf {
namespace {

namespace fs = std::filesystem;

class Descriptor {
 public:
  Descriptor(const Path& path, int flags) : number_(open(path.c_str(), flags | O_CLOEXEC, 0666)) {}
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  operator int() const { return number_; }

 private:
  int number_;
};

}  // namespace

std::string read_file(const Path& path, std::size_t most_bytes) {
  const Descriptor file(path, O_RDONLY);
  if (file < 0) throw InputError("cannot read {}: {}", path.string(), std::strerror(errno));
  const auto check_size = [&](std::size_t size) {
    if (size > most_bytes) throw InputError("{} is past the limit of {} MiB", path.string(), most_bytes >> 20);
  };
  std::string bytes;
  std::error_code unknown;  // a pipe has no size
  if (const auto size = fs::file_size(path, unknown); !unknown) {
    check_size(size);
    bytes.reserve(size);
  }
  std::vector<char> buffer(1 << 16);
  while (const auto got = read(file, buffer.data(), buffer.size())) {
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) throw InputError("cannot read {}: {}", path.string(), std::strerror(errno));
    bytes.append(buffer.data(), static_cast<std::size_t>(got));
    check_size(bytes.size());
  }
  return bytes;
}

std::string read_settings_file(const Path& path) {
  const DecodedText decoded = decode_text(read_file(path, limits::settings_file_bytes), path.string());
  if (decoded.doubtful_line > 0) {
    throw InputError("{}:{}: the text is in a code page that cannot be told from its bytes; save the file as UTF-8",
                     path.string(), decoded.doubtful_line);
  }
  return composed(decoded.text);
}

void replace_file(const Path& path, const std::function<void(const Path& temporary)>& write) {
  std::error_code error;
  if (fs::is_directory(path, error)) throw InputError("cannot write {}: it is a folder", path.string());
  if (fs::is_other(path, error)) return write(path);  // a rename would destroy a device or a pipe

  const Path target = fs::exists(path, error) ? fs::canonical(path) : path;  // a link keeps pointing at the file
  if (target.has_parent_path()) fs::create_directories(target.parent_path(), error);
  static std::atomic<unsigned> serial;
  const Path temporary = target.parent_path() / fmt::format(".plantfit-{}-{}.tmp", getpid(), serial++);
  const Descriptor file(temporary, O_WRONLY | O_CREAT | O_TRUNC);
  if (file < 0) throw InputError("cannot write {}: {}", path.string(), std::strerror(errno));
  try {
    if (const auto earlier = fs::status(target, error); fs::exists(earlier)) {
      fs::permissions(temporary, earlier.permissions() | fs::perms::owner_write, error);
    }
    write(temporary);
    if (fsync(file) != 0 || rename(temporary.c_str(), target.c_str()) != 0) {
      throw ComputeError("cannot write {}: {}", path.string(), std::strerror(errno));
    }
  } catch (...) {
    fs::remove(temporary, error);
    throw;
  }
}

void write_file(const Path& path, std::string_view contents) {
  replace_file(path, [&](const Path& temporary) {
    const Descriptor file(temporary, O_WRONLY);
    for (std::string_view rest = contents; !rest.empty();) {
      const auto written = write(file, rest.data(), rest.size());
      if (written < 0 && errno == EINTR) continue;
      if (written < 0) throw ComputeError("cannot write {}: {}", path.string(), std::strerror(errno));
      rest.remove_prefix(static_cast<std::size_t>(written));
    }
  });
}

void refuse_overwriting(const Path& output, const std::vector<Path>& inputs) {
  for (const auto& input : inputs) {
    std::error_code absent;
    if (fs::is_regular_file(output, absent) && fs::equivalent(output, input, absent)) {
      throw InputError("{} is an input and would be overwritten; choose another output path", output.string());
    }
  }
}

}  // namespace pf
