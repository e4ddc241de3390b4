#include "identify/search/verdict.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

namespace pf::searching {
namespace {

/// An error of a millionth of the outputs' spread is the data's rounding, and no reason to prefer a model.
double total(const Standing& standing) { return std::reduce(standing.blocks.begin(), standing.blocks.end()) + 1e-9; }

/// By how many standard errors `worse` is worse. Logarithms keep one wild block from deciding it.
double separation(const Standing& worse, const Standing& best) {
  const double floor = 0.1 * total(best) / static_cast<double>(best.blocks.size());
  double count = 0;
  double sum = 0;
  double squares = 0;
  for (std::size_t b = 0; b < best.blocks.size(); ++b) {
    if (best.blocks[b] == 0 && worse.blocks[b] == 0) continue;
    const double difference = std::log((worse.blocks[b] + floor) / (best.blocks[b] + floor));
    ++count;
    sum += difference;
    squares += difference * difference;
  }
  if (count < 2) return 0;
  return sum / count / std::sqrt(std::max(squares - sum * sum / count, 1e-300) / (count * (count - 1)));
}

std::optional<std::size_t> simplest_of_the_best(const std::vector<Standing>& standings, bool linear) {
  std::optional<std::size_t> best;
  for (std::size_t i = 0; i < standings.size(); ++i) {
    if (standings[i].linear == linear && (!best || total(standings[i]) < total(standings[*best]))) best = i;
  }
  std::optional<std::size_t> chosen = best;
  for (std::size_t i = 0; best && i < standings.size(); ++i) {
    const Standing& other = standings[i];
    if (other.linear != linear || other.parameters > standings[*chosen].parameters) continue;
    if (other.parameters == standings[*chosen].parameters && total(other) >= total(standings[*chosen])) continue;
    const double ratio = total(other) / total(standings[*best]);
    if (ratio < 1.005 || (ratio < 1.08 && separation(other, standings[*best]) < 1)) chosen = i;
  }
  return chosen;
}

}  // namespace

std::size_t choose(const std::vector<Standing>& standings) {
  const auto linear = simplest_of_the_best(standings, true);
  const auto network = simplest_of_the_best(standings, false);
  if (!linear || !network) return linear.value_or(network.value_or(0));
  // The best of many networks looks better than it is, so it has to win by a wider margin.
  const double ratio = total(standings[*linear]) / total(standings[*network]);
  return ratio > 2 || (ratio > 1.05 && separation(standings[*linear], standings[*network]) > 3) ? *network : *linear;
}

}  // namespace pf::searching
