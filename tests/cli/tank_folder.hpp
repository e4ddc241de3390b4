#pragma once

#include <catch2/catch.hpp>

#include "core/error.hpp"
#include "data/record_file.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"

namespace pf::test {

/// A folder with the fixtures tank.toml and study.toml, and a log of the tank.
struct TankFolder : Scratch {
  TankFolder() {
    for (const std::string name : {"tank.toml", "study.toml"})
      write(name, read_file(source_file("tests/fixtures/study-v1/" + name)));
    REQUIRE(run("plantfit generate tank.toml -o log.csv --samples 1500 --hold 5:30 --noise 0.01").status == 0);
  }

  [[nodiscard]] std::string text(const std::string& name) const { return read_file(*this / name); }
  [[nodiscard]] std::vector<double> column(const std::string& file, const std::string& name) const {
    for (auto& candidate : read_record(*this / file).columns) {
      if (candidate.name == name) return candidate.values;
    }
    throw InputError("{} has no column {}", file, name);
  }
  void edit(const std::string& name, const std::string& from, const std::string& to) const {
    std::string contents = text(name);
    write(name, contents.replace(contents.find(from), from.size(), to));
  }
};

inline const std::string columns = " log.csv --inputs valve --disturbances feed --outputs level ";

}  // namespace pf::test
