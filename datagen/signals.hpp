#pragma once

#include <vector>

#include "math/random.hpp"

/// Test signals between 0 and 1.
namespace pf::signals {

/// Random levels, each held for `shortest` to `longest` samples. With `levels` they come from so many evenly spaced
/// ones and each differs from the one before; with 0 they are uniform.
std::vector<double> steps(std::size_t samples, std::size_t shortest, std::size_t longest, std::size_t levels,
                          Random& random);

/// The fewest stages of a shift register whose period is at least `bits`.
unsigned register_length(std::size_t bits);

/// A primitive polynomial over GF(2), a bit for each coefficient: other than those `taken`, if the degree has enough.
std::uint64_t primitive_polynomial(unsigned degree, const std::vector<std::uint64_t>& taken, Random& random);

/// A maximal-length binary sequence from a random phase, with each bit held for `hold` samples.
std::vector<double> prbs(std::size_t samples, std::size_t hold, std::uint64_t polynomial, Random& random);

/// Up to `tones` of the harmonics first, first + stride, ... last, spread evenly on a logarithmic scale.
std::vector<std::size_t> spread_harmonics(std::size_t first, std::size_t last, std::size_t stride, std::size_t tones);

/// Sines of equal size and random phase that each fit a whole number of times into the samples.
std::vector<double> multisine(std::size_t samples, const std::vector<std::size_t>& harmonics, Random& random);

}  // namespace pf::signals
