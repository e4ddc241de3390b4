#include "core/module.hpp"
#include "train/gated/torch_trainer.hpp"

namespace pf {

std::unique_ptr<TorchTrainer> make_torch_trainer(const GatedProblem& problem) {
  static const auto factory = reinterpret_cast<decltype(&plantfit_torch_trainer)>(
      load_from_module({.file = "plantfit-torch.so",
                        .library = "LibTorch",
                        .package = "libtorch1.13",
                        .purpose = "training an lstm or a gru",
                        .remedy = "use another family such as state-space. Saved models run without it"},
                       "plantfit_torch_trainer"));
  return std::unique_ptr<TorchTrainer>(factory(problem));
}

}  // namespace pf
