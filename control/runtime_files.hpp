#pragma once

#include "core/embedded.hpp"

namespace pf {

/// The C sources that a controller runs on, by their paths, such as "control/solvers/qp.c".
std::span<const EmbeddedFile> controller_runtime_files();

}  // namespace pf
