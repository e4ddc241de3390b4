#include "run/journal.hpp"

#include <utility>

#include "core/text.hpp"

namespace pf {

Journal::Journal(Path path, const std::string& fingerprint) : path_(std::move(path)) {
  // The number rises when the form of a task's result changes, so that an older file is not misread.
  const std::string header = "plantfit journal 2 " + fingerprint + "\n";
  std::error_code absent;
  const std::string earlier = std::filesystem::is_regular_file(path_, absent) ? read_file(path_) : "";
  std::size_t sound_bytes = header.size();
  while (earlier.starts_with(header) && earlier.find('\n', sound_bytes) != std::string::npos) {
    const std::string_view line =
        std::string_view(earlier).substr(sound_bytes, earlier.find('\n', sound_bytes) + 1 - sound_bytes);
    const std::string_view body = line.substr(line.find(' ') + 1);
    if (!line.starts_with(checksum(body))) break;
    finished_[std::stoul(std::string(body))] = body.substr(body.find(' ') + 1);
    sound_bytes += line.size();
  }
  write_file(path_, earlier.starts_with(header) ? earlier.substr(0, sound_bytes) : header);
  holds_nothing_ = finished_.empty();
  file_.reset(std::fopen(path_.c_str(), "ae"));
}

Journal::~Journal() {
  if (holds_nothing_) discard();
}

std::size_t Journal::number_tasks(std::size_t count) { return std::exchange(next_task_, next_task_ + count); }

std::string Journal::take(std::size_t task) {
  auto earlier = finished_.extract(task);
  if (!earlier) return {};
  ++resumed_;
  return std::move(earlier.mapped());
}

void Journal::append(std::size_t task, const std::string& json) {
  const std::string line = std::to_string(task) + " " + json;
  const std::lock_guard lock(mutex_);
  if (!file_) return;
  holds_nothing_ = false;
  std::fputs((checksum(line) + " " + line).c_str(), file_.get());
  std::fflush(file_.get());
}

void Journal::discard() {
  file_.reset();
  std::error_code ignored;
  std::filesystem::remove(path_, ignored);
}

}  // namespace pf
