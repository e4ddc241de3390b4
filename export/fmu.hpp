#pragma once

#include "export/integration.hpp"

namespace pf {

struct FmuOptions {
  ExportOptions code;  ///< its name is the model identifier
  std::string time_unit = "s";
  bool binary = true;  ///< for this machine, which takes a C compiler
};

/// A model for FMI 2.0 co-simulation.
struct Fmu {
  std::string bytes;
  std::optional<Stepping> stepping;
  std::optional<double> step;  ///< one sample in the FMU's time; nothing for a static model
  std::string time_unit;
};

Fmu make_fmu(const Model& model, const FmuOptions& options);

}  // namespace pf
