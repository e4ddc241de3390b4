#include "export/compiler.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>

#include "core/error.hpp"
#include "core/files.hpp"
#include "core/text.hpp"

namespace pf {
namespace {

class TemporaryFolder {
 public:
  TemporaryFolder() {
    std::string pattern = std::filesystem::temp_directory_path() / "plantfit-XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr) throw ComputeError("cannot make {}: {}", pattern, std::strerror(errno));
    path_ = pattern;
  }
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  std::string operator/(const std::string& name) const { return path_ / name; }

 private:
  Path path_;
};

/// Runs a compiler, with no shell between, and with all that it prints going to `log`.
bool run_compiler(Names words, const std::string& log) {
  std::vector<char*> arguments;
  for (auto& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, arguments.front(), &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    throw ComputeError(
        "cannot run the C compiler '{}' for the FMU's binary: {}; install gcc and libc6-dev, name "
        "another in the variable CC, or give --sources-only",
        words.front(), std::strerror(error));
  }
  int status = -1;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  return status == 0;
}

}  // namespace

std::string compile_library(const Bundle& files, const std::string& source) {
  const TemporaryFolder folder;
  for (const auto& [name, contents] : files) write_file(folder / name, contents);
  const char* const named = std::getenv("CC");
  Names words = split(named != nullptr ? named : "", ' ');
  std::erase(words, "");
  if (words.empty()) words.emplace_back("cc");
  words.insert(words.end(), {"-std=c99", "-O2", "-fPIC", "-shared", "-fvisibility=hidden", "-s", "-o",
                             folder / "library.so", folder / source, "-lm"});
  if (!run_compiler(words, folder / "log")) {
    throw ComputeError("the C compiler '{}' failed on the FMU's sources (--sources-only does without it): {}",
                       words.front(), read_file(folder / "log").substr(0, 2000));
  }
  return read_file(folder / "library.so");
}

}  // namespace pf
