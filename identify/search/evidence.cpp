#include "identify/search/evidence.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "identify/search/plan.hpp"

namespace pf::searching {
namespace {

/// An error of a millionth of the outputs' spread is the data's rounding, and no reason to prefer a model.
constexpr double rounding = 1e-9;
/// As a share of the mean block. It keeps a block in which nothing happens from deciding.
constexpr double quiet_block_share = 0.1;

double total(const std::vector<double>& blocks) { return std::reduce(blocks.begin(), blocks.end(), rounding); }

/// For each block that has rows, the logarithm of `worse` over `better`. Logarithms keep a wild block from deciding.
std::vector<double> log_ratios(const std::vector<double>& worse, const std::vector<double>& better) {
  const double floor = quiet_block_share * std::min(total(worse), total(better)) / static_cast<double>(better.size());
  std::vector<double> ratios;
  for (std::size_t b = 0; b < better.size(); ++b) ratios.push_back(std::log((worse[b] + floor) / (better[b] + floor)));
  return ratios;
}

/// The mean over its standard error (Diebold and Mariano 1995).
double standard_errors(std::vector<double> differences) {
  std::erase(differences, 0.0);
  const auto count = static_cast<double>(differences.size());
  if (count < 2) return 0;
  const double mean = std::reduce(differences.begin(), differences.end()) / count;
  double variation = std::numeric_limits<double>::min();
  for (const double difference : differences) variation += (difference - mean) * (difference - mean);
  return mean / std::sqrt(variation / (count * (count - 1)));
}

}  // namespace

void HeldOutErrors::add(const HeldOutErrors& other) {
  count += other.count;
  for (const auto sums : {&HeldOutErrors::whitened, &HeldOutErrors::free_run}) {
    (this->*sums).resize((other.*sums).size());
    std::ranges::transform(this->*sums, other.*sums, (this->*sums).begin(), std::plus());
  }
}

HeldOutErrors HeldOutErrors::relative_to(const HeldOutErrors& other) const {
  HeldOutErrors shares = *this;
  for (const auto sums : {&HeldOutErrors::whitened, &HeldOutErrors::free_run}) {
    for (double& block : shares.*sums) block /= total(other.*sums);
  }
  return shares;
}

double HeldOutErrors::free_run_sse() const { return total(free_run); }
double HeldOutErrors::whitened_sse() const { return total(whitened); }
double HeldOutErrors::score() const { return (std::log(whitened_sse()) + std::log(free_run_sse())) / 2; }

bool predicts_worse(const HeldOutErrors& one, const HeldOutErrors& other) {
  return standard_errors(log_ratios(one.whitened, other.whitened)) > plan::veto_errors;
}

bool beats(const HeldOutErrors& flexible, const HeldOutErrors& simple, const Circumstances& circumstances) {
  if (!std::isfinite(flexible.whitened_sse())) return false;
  if (!std::isfinite(simple.whitened_sse())) return true;
  auto differences = log_ratios(simple.whitened, flexible.whitened);
  // Only feedback can hold an unstable plant, and then only predictions can be compared.
  if (!std::isfinite(flexible.free_run_sse() + simple.free_run_sse())) {
    return circumstances.feedback && std::log(simple.whitened_sse() / flexible.whitened_sse()) > plan::least_gain &&
           standard_errors(differences) > (circumstances.misfit ? plan::veto_errors : plan::errors_without_misfit);
  }
  if (circumstances.feedback && predicts_worse(flexible, simple)) return false;
  std::ranges::transform(differences, log_ratios(simple.free_run, flexible.free_run), differences.begin(), std::plus());
  const double gain = simple.score() - flexible.score();
  // Following a drift can lower the free-run errors that much, but not the whitened ones.
  const bool doubted = std::log(simple.whitened_sse() / flexible.whitened_sse()) > plan::doubt;
  if ((circumstances.misfit || doubted) && gain > plan::plain_gain) return true;
  return gain > plan::least_gain && standard_errors(differences) > (circumstances.misfit ? plan::errors_after_misfit
                                                                                         : plan::errors_without_misfit);
}

}  // namespace pf::searching
