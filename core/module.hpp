#pragma once

#include <string>

namespace pf {

/// A part of the program in a file of its own, so that a heavy library is loaded only when it is needed.
struct Module {
  std::string file;     ///< such as plantfit-torch.so
  std::string library;  ///< that it links with
  std::string package;  ///< Debian's, for that library
  std::string purpose;  ///< what needs it, to begin a message
  std::string remedy;   ///< what to do without it
  bool global = false;  ///< the library's own plug-ins need to see its symbols
};

/// The address of one of the module's functions. The module stays loaded for good.
void* load_from_module(const Module& module, const char* function);

}  // namespace pf

/// Every module defines this.
extern "C" [[gnu::visibility("default")]] const char* plantfit_module_version();
