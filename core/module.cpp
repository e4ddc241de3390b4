#include "core/module.hpp"

#include <dlfcn.h>
#include <link.h>

#include "core/error.hpp"
#include "core/files.hpp"
#include "core/text.hpp"
#include "core/version.hpp"

namespace pf {
namespace {

/// Of the program, or of libplantfit if this code is in that. Links are followed.
Path own_folder() {
  Dl_info unused;
  void* map = nullptr;
  dladdr1(reinterpret_cast<void*>(&own_folder), &unused, &map, RTLD_DL_LINKMAP);
  const std::string_view file = map != nullptr ? static_cast<link_map*>(map)->l_name : "";
  std::error_code unknown;
  return std::filesystem::canonical(file.empty() ? "/proc/self/exe" : file, unknown).parent_path();
}

Path find_file(const Module& module) {
  const Path folder = own_folder();
  Names tried;
  // In the build tree, from the installed program, and from the installed library.
  for (const char* relative : {".", PLANTFIT_MODULES_FROM_PROGRAM, "plantfit"}) {
    Path path = (folder / relative / module.file).lexically_normal();
    std::error_code absent;
    if (!folder.empty() && std::filesystem::exists(path, absent)) return path;
    tried.push_back(path);
  }
  throw ComputeError("{} needs plantfit's {} module, which is absent (looked for {}); reinstall plantfit, or {}",
                     module.purpose, module.library, join(tried), module.remedy);
}

}  // namespace

void* load_from_module(const Module& module, const char* function) {
  const Path path = find_file(module);
  void* const handle = dlopen(path.c_str(), RTLD_LAZY | (module.global ? RTLD_GLOBAL : RTLD_LOCAL));
  if (handle == nullptr) {
    throw ComputeError("{} needs {} (Debian's package {}), and {} cannot be loaded: {}", module.purpose, module.library,
                       module.package, path.string(), dlerror());
  }
  const auto its_version =
      reinterpret_cast<decltype(&plantfit_module_version)>(dlsym(handle, "plantfit_module_version"));
  void* const address = dlsym(handle, function);
  if (its_version == nullptr || address == nullptr || std::string_view(its_version()) != version()) {
    throw ComputeError("{} is not the {} module of plantfit {}; reinstall plantfit", path.string(), module.library,
                       version());
  }
  return address;
}

}  // namespace pf
