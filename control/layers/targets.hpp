#pragma once

#include "control/layers/layer.hpp"

/// The layers that find a steady-state target by themselves (Tatjewski 2010, eqs. 14 to 16): local steady-state
/// optimisation (LSSO), steady-state target optimisation (SSTO) and its adaptive form (ASSTO).
namespace pf {

/// A layer that cannot do without LSSO refuses `lsso_every = 0`.
template <bool needs_lsso>
struct TargetLayerOptions {
  std::optional<std::size_t> lsso_every;
  std::size_t linearize_every = 1;
};
template <bool needs_lsso>
constexpr auto fields(Tag<TargetLayerOptions<needs_lsso>>) {
  using O = TargetLayerOptions<needs_lsso>;
  return std::tuple{field("lsso_every", &O::lsso_every, at_least(needs_lsso ? 1 : 0),
                          "samples between nonlinear steady-state optimisations (default 1 for lsso, 100 for "
                          "ssto-tracking, else never)"),
                    field("steady_linearize_every", &O::linearize_every, at_least(1),
                          "samples between new steady-state gains in assto")};
}

std::unique_ptr<SetpointLayer> make_lsso(const TargetLayerOptions<true>& options, const LoopSetup& setup,
                                         const Design& design);
std::unique_ptr<SetpointLayer> make_ssto(const TargetLayerOptions<false>& options, const LoopSetup& setup,
                                         const Design& design);
std::unique_ptr<SetpointLayer> make_tracking_ssto(const TargetLayerOptions<true>& options, const LoopSetup& setup,
                                                  const Design& design);
std::unique_ptr<SetpointLayer> make_assto(const TargetLayerOptions<false>& options, const LoopSetup& setup,
                                          const Design& design);

}  // namespace pf
