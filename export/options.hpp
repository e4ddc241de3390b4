#pragma once

#include <string>

#include "core/text.hpp"

namespace pf {

enum class Precision : bool { double_precision, single_precision };

struct ExportOptions {
  std::string name = "model";  ///< of the C files, and the prefix of every name in them
  Precision precision = Precision::double_precision;
  /// For equations with rates: the steps a sample, or 0 to choose the fewest that keep the error of one sample below
  /// `tolerance`, relative to the size of each state.
  std::size_t substeps = 0;
  double tolerance = 1e-9;
};

}  // namespace pf
