#include "core/version.hpp"

namespace pf {

const char* version() { return PLANTFIT_VERSION; }

}  // namespace pf
