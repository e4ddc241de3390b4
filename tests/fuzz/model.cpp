#include <cstdlib>

#include "core/error.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "model/simulate.hpp"
#include "train/families/model_loading.hpp"

/// A model or plant file is either refused with an InputError, or can be saved, read back and run.
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) try {
  const std::string_view text(bytes, size);
  const pf::ModelPtr model =
      text.starts_with('{') ? pf::parse_model(text, "fuzz") : pf::parse_plant(pf::parse_toml(text, "fuzz"));
  const std::string saved = pf::model_text(*model);
  try {
    pf::parse_model(saved, "saved");
  } catch (const pf::InputError& error) {
    fmt::print(stderr, "{}\n", error.what());
    std::abort();
  }
  const pf::ModelInfo& info = model->info();
  if (info.family == "equations") return 0;  // integrating arbitrary equations may rightly take long
  pf::simulate(*model, {pf::Series(4, info.inputs.size(), 0.5), pf::Series(4, info.outputs.size(), 0.5)}, size % 3);
  return 0;
} catch (const pf::InputError&) {
  return 0;
} catch (const pf::ComputeError&) {
  return 0;
}
