#pragma once

#include "train/families/family.hpp"
#include "train/families/shared_options.hpp"

namespace pf {

enum class Kernel : std::uint8_t { stable_spline };
constexpr auto spellings(Tag<Kernel>) { return std::array{Spelling{"stable-spline", Kernel::stable_spline}}; }

LagWindow check_regularised(const SampleCounts& delay, const StructureContext& context);

/// A linear state-space model, reduced from impulse responses that were estimated under stable-spline priors. It finds
/// its own orders and dead times, of which `delay` gives the least. An input that shows no effect gets none.
Fit fit_regularised(const FitRequest& request, const SampleCounts& delay);

}  // namespace pf
