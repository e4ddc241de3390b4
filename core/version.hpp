#pragma once

namespace pf {

const char* version();

}  // namespace pf
