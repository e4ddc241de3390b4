#include "datagen/signals.hpp"

#include <algorithm>
#include <bit>

namespace pf::signals {
namespace {

unsigned degree_of(std::uint64_t polynomial) { return static_cast<unsigned>(std::bit_width(polynomial)) - 1; }

/// One tick of a Galois shift register.
std::uint64_t times_x(std::uint64_t value, std::uint64_t modulus) {
  value <<= 1;
  return (value >> degree_of(modulus)) != 0 ? value ^ modulus : value;
}

std::uint64_t power_of_x(std::uint64_t exponent, std::uint64_t modulus) {
  if (exponent == 0) return 1;
  const std::uint64_t half = power_of_x(exponent / 2, modulus);
  std::uint64_t square = 0;
  for (unsigned bit = degree_of(modulus); bit-- > 0;) square = times_x(square, modulus) ^ (((half >> bit) & 1) * half);
  return exponent % 2 == 0 ? square : times_x(square, modulus);
}

/// Whether the register returns to its start after 2^degree - 1 ticks, and after no divisor of that.
bool is_primitive(std::uint64_t polynomial) {
  const std::uint64_t period = (std::uint64_t{1} << degree_of(polynomial)) - 1;
  if (power_of_x(period, polynomial) != 1) return false;
  for (std::uint64_t divisor = 3; divisor * divisor <= period; divisor += 2) {
    if (period % divisor != 0) continue;
    if (power_of_x(divisor, polynomial) == 1 || power_of_x(period / divisor, polynomial) == 1) return false;
  }
  return true;
}

}  // namespace

std::vector<double> steps(std::size_t samples, std::size_t shortest, std::size_t longest, std::size_t levels,
                          Random& random) {
  std::vector<double> signal;
  std::size_t level = random.below(levels);
  while (signal.size() < samples) {
    if (levels > 0) level = (level + 1 + random.below(levels - 1)) % levels;
    const double value = levels > 0 ? static_cast<double>(level) / static_cast<double>(levels - 1) : random.uniform();
    signal.resize(std::min(samples, signal.size() + shortest + random.below(longest - shortest + 1)), value);
  }
  return signal;
}

unsigned register_length(std::size_t bits) { return std::max(2U, static_cast<unsigned>(std::bit_width(bits))); }

std::uint64_t primitive_polynomial(unsigned degree, const std::vector<std::uint64_t>& taken, Random& random) {
  // A low degree has only a few such polynomials, so after this many draws of taken ones, one of them has to do.
  constexpr int most_repeats = 100;
  const std::uint64_t leading = std::uint64_t{1} << degree;
  for (int repeats = 0;;) {
    const std::uint64_t polynomial = leading | (random.bits() % leading) | 1;
    if (is_primitive(polynomial) && (std::ranges::count(taken, polynomial) == 0 || ++repeats > most_repeats))
      return polynomial;
  }
}

std::vector<double> prbs(std::size_t samples, std::size_t hold, std::uint64_t polynomial, Random& random) {
  std::uint64_t state = 1 + random.below((std::uint64_t{1} << degree_of(polynomial)) - 1);
  std::vector<double> signal;
  while (signal.size() < samples) {
    signal.resize(std::min(samples, signal.size() + hold), static_cast<double>(state & 1));
    state = times_x(state, polynomial);
  }
  return signal;
}

std::vector<std::size_t> spread_harmonics(std::size_t first, std::size_t last, std::size_t stride, std::size_t tones) {
  std::vector<std::size_t> harmonics;
  for (std::size_t next = first; next <= last && harmonics.size() < tones;) {
    harmonics.push_back(next);
    const auto from = static_cast<double>(next);
    const auto remaining = static_cast<double>(std::max<std::size_t>(tones - harmonics.size(), 1));
    const double gap = from * (std::pow(static_cast<double>(last) / from, 1 / remaining) - 1);
    next += stride * std::max<std::size_t>(1, static_cast<std::size_t>(gap / static_cast<double>(stride)));
  }
  return harmonics;
}

std::vector<double> multisine(std::size_t samples, const std::vector<std::size_t>& harmonics, Random& random) {
  std::vector<double> signal(samples);
  for (const std::size_t harmonic : harmonics) {
    const double phase = random.uniform();
    for (std::size_t k = 0; k < samples; ++k) {
      const double turns = static_cast<double>(harmonic * k % samples) / static_cast<double>(samples);
      signal[k] += std::sin(2 * std::numbers::pi * (turns + phase));
    }
  }
  const auto [low, high] = std::ranges::minmax(signal);
  for (double& value : signal) value = (value - low) / (high - low);
  return signal;
}

}  // namespace pf::signals
