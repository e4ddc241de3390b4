#include <dlfcn.h>
#include <link.h>

#include "core/error.hpp"
#include "core/files.hpp"
#include "core/text.hpp"
#include "core/version.hpp"
#include "train/gated/torch_trainer.hpp"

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

Path find_module() {
  const Path folder = own_folder();
  Names tried;
  // In the build tree, from the installed program, and from the installed library.
  for (const char* relative : {".", PLANTFIT_MODULES_FROM_PROGRAM, "plantfit"}) {
    Path path = (folder / relative / "plantfit-torch.so").lexically_normal();
    std::error_code absent;
    if (!folder.empty() && std::filesystem::exists(path, absent)) return path;
    tried.push_back(path);
  }
  throw ComputeError(
      "training an lstm or a gru needs plantfit's LibTorch module, which is absent (looked for {}); "
      "reinstall plantfit, or use another family such as state-space. Saved models run without it",
      join(tried));
}

/// The module stays loaded, since LibTorch registers itself for good.
auto load_factory() {
  const Path path = find_module();
  void* const module = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
  if (module == nullptr) {
    throw ComputeError(
        "training an lstm or a gru needs LibTorch (Debian's package libtorch1.13), and {} cannot be loaded: {}",
        path.string(), dlerror());
  }
  const auto its_version = reinterpret_cast<decltype(&plantfit_torch_version)>(dlsym(module, "plantfit_torch_version"));
  const auto factory = reinterpret_cast<decltype(&plantfit_torch_trainer)>(dlsym(module, "plantfit_torch_trainer"));
  if (its_version == nullptr || factory == nullptr || std::string_view(its_version()) != version()) {
    throw ComputeError("{} is not the LibTorch module of plantfit {}; reinstall plantfit", path.string(), version());
  }
  return factory;
}

}  // namespace

std::unique_ptr<TorchTrainer> make_torch_trainer(const GatedProblem& problem) {
  static const auto factory = load_factory();
  return std::unique_ptr<TorchTrainer>(factory(problem));
}

}  // namespace pf
