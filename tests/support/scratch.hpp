#pragma once

#include <string>
#include <vector>

#include "core/files.hpp"
#include "core/value.hpp"

namespace pf::test {

struct Finished {
  int status = 0;
  std::string out;
  std::string err;

  [[nodiscard]] Value json() const;
};

/// A folder that is removed with its contents at the end of the test.
class Scratch {
 public:
  Scratch();
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  [[nodiscard]] Path operator/(const std::string& name) const { return root_ / name; }
  Path write(const std::string& name, std::string_view contents) const;

  /// Runs a shell command in this folder, with the built `plantfit` first on the PATH.
  [[nodiscard]] Finished run(const std::string& command) const;

 private:
  Path root_;
};

}  // namespace pf::test
