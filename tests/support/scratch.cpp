#include "tests/support/scratch.hpp"

#include <sys/wait.h>

#include <cstdlib>
#include <stdexcept>

#include "core/json.hpp"
#include "tests/support/locations.hpp"

namespace pf::test {

Value Finished::json() const { return parse_json(out, "the standard output (with errors: " + err + ")"); }

Scratch::Scratch() {
  std::string pattern = std::filesystem::temp_directory_path() / "plantfit-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make " + pattern);
  root_ = pattern;
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(root_, ignored);
}

Path Scratch::write(const std::string& name, std::string_view contents) const {
  write_file(root_ / name, contents);
  return root_ / name;
}

Finished Scratch::run(const std::string& command) const {
  const std::string line = "cd '" + root_.string() + "' && export PATH='" + program_file().parent_path().string() +
                           "':\"$PATH\" && (" + command + "\n) >.stdout 2>.stderr";
  const int status = std::system(line.c_str());
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -1, read_file(root_ / ".stdout"), read_file(root_ / ".stderr")};
}

}  // namespace pf::test
