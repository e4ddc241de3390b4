#include "control/rto/global_search.hpp"

#include <algorithm>
#include <map>

namespace pf {
namespace {

/// The default generations of the genetic algorithm. Ahead of SQP it only has to find the right basin, which takes
/// fewer.
constexpr std::size_t generations_alone = 30;
constexpr std::size_t generations_before_sqp = 10;
/// SQP goes on from the best points of so many regions, since a short run may rank two nearly equal peaks wrongly. Two
/// points are in different regions when a variable differs by this share of its range.
constexpr std::size_t most_regions = 3;
constexpr double region_share = 0.25;
/// As a share of each range: far finer than a set point can be applied.
constexpr double step_tolerance = 1e-7;

/// A binary genetic algorithm (Goldberg 1989): tournaments of two, one-point crossover, bit mutation and an elite of
/// one.
class GeneticAlgorithm {
 public:
  GeneticAlgorithm(const NonlinearProgram& program, const GlobalSearchOptions& options, Random& random)
      : program_(program), options_(options), random_(random), largest_code_((std::uint64_t{1} << options.bits) - 1) {}

  /// Every point that was tried, the best first.
  std::vector<SqpSummary> run(ConstSpan start, std::size_t generations) {
    std::vector<Genes> population{encode(start)};
    while (population.size() < options_.population) population.push_back(encode(random_point(program_, random_)));
    const auto fitter = [this](const Genes& a, const Genes& b) { return ranks_ahead(fitness(a), fitness(b)); };
    const auto parent = [&]() -> const Genes& {
      const Genes& first = population[random_.below(population.size())];
      return std::min(first, population[random_.below(population.size())], fitter);
    };
    for (std::size_t generation = 1; generation <= generations; ++generation) {
      std::vector<Genes> children{std::ranges::min(population, fitter)};
      while (generation < generations && children.size() < population.size()) {
        const Genes& first = parent();
        children.push_back(breed(first, parent()));
      }
      population = std::move(children);
    }
    std::vector<SqpSummary> points;
    for (auto& entry : tried_) points.push_back(std::move(entry.second));
    std::ranges::stable_sort(points, ranks_ahead);
    return points;
  }

 private:
  using Genes = std::vector<std::uint64_t>;  // the bits of each variable

  [[nodiscard]] Genes encode(ConstSpan x) const {
    Genes genes;
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double width = program_.upper[i] - program_.lower[i];
      const double share = width > 0 ? std::clamp((x[i] - program_.lower[i]) / width, 0.0, 1.0) : 0;
      genes.push_back(static_cast<std::uint64_t>(std::llround(share * static_cast<double>(largest_code_))));
    }
    return genes;
  }

  const SqpSummary& fitness(const Genes& genes) {
    const auto [entry, is_new] = tried_.try_emplace(genes);
    if (!is_new) return entry->second;
    std::vector<double> x;
    for (std::size_t i = 0; i < genes.size(); ++i) {
      x.push_back(std::lerp(program_.lower[i], program_.upper[i],
                            static_cast<double>(genes[i]) / static_cast<double>(largest_code_)));
    }
    return entry->second = evaluate_at(program_, std::move(x));
  }

  Genes breed(Genes child, const Genes& other) {
    constexpr double crossover_rate = 0.8;
    const std::size_t length = child.size() * options_.bits;
    const std::size_t cut = random_.uniform() < crossover_rate ? random_.below(length) : length;
    for (std::size_t bit = 0; bit < length; ++bit) {
      const std::size_t variable = bit / options_.bits;
      const std::uint64_t mask = std::uint64_t{1} << (options_.bits - 1 - bit % options_.bits);
      if (bit >= cut) child[variable] ^= (child[variable] ^ other[variable]) & mask;
      if (random_.below(length) == 0) child[variable] ^= mask;
    }
    return child;
  }

  const NonlinearProgram& program_;
  const GlobalSearchOptions& options_;
  Random& random_;
  std::uint64_t largest_code_;
  std::map<Genes, SqpSummary> tried_;
};

/// The best point of each of the best regions. `points` are ranked.
std::vector<std::vector<double>> regions_among(const std::vector<SqpSummary>& points, const NonlinearProgram& program) {
  std::vector<std::vector<double>> regions;
  for (const auto& point : points) {
    const auto apart = [&](const std::vector<double>& other) {
      for (std::size_t i = 0; i < other.size(); ++i) {
        if (std::abs(other[i] - point.x[i]) > region_share * (program.upper[i] - program.lower[i])) return true;
      }
      return false;
    };
    if (regions.size() < most_regions && std::ranges::all_of(regions, apart)) regions.push_back(point.x);
  }
  return regions;
}

}  // namespace

SqpSummary evaluate_at(const NonlinearProgram& program, std::vector<double> x) {
  NonlinearValues values{.constraints = std::vector<double>(program.inequalities)};
  SqpSummary point{.x = std::move(x), .evaluations = 1};
  if (!program.evaluate(point.x, values) || !std::isfinite(values.objective)) return point;
  point.objective = values.objective;
  point.violation = 0;
  for (const double excess : values.constraints)
    point.violation = std::isnan(excess) ? infinity : std::max(point.violation, excess);
  point.stop = point.violation <= SqpOptions().constraint_tolerance ? SqpStop::converged : SqpStop::infeasible;
  return point;
}

bool ranks_ahead(const SqpSummary& a, const SqpSummary& b) {
  const auto rank = [](const SqpSummary& point) {
    return point.violation <= SqpOptions().constraint_tolerance ? std::pair(0, point.objective)
                                                                : std::pair(1, point.violation);
  };
  return rank(a) < rank(b);
}

std::vector<double> random_point(const NonlinearProgram& program, Random& random) {
  std::vector<double> x;
  for (std::size_t i = 0; i < program.lower.size(); ++i)
    x.push_back(random.uniform(program.lower[i], program.upper[i]));
  return x;
}

SqpSummary search(const NonlinearProgram& program, ConstSpan start, const GlobalSearchOptions& options, Random random) {
  std::vector<std::vector<double>> starts{{start.begin(), start.end()}};
  SqpSummary best{.x = starts.front()};
  std::size_t evaluations = 0;
  const auto evolve = [&](std::size_t usual_generations) {
    auto points =
        GeneticAlgorithm(program, options, random).run(start, options.generations.value_or(usual_generations));
    best = points.front();
    evaluations = points.size();
    return points;
  };
  switch (*options.kind) {
    case GlobalSearch::sqp:
      break;
    case GlobalSearch::multistart:
      while (starts.size() < options.starts) starts.push_back(random_point(program, random));
      break;
    case GlobalSearch::ga:
      evolve(generations_alone);
      starts.clear();
      break;
    case GlobalSearch::ga_sqp:
      starts = regions_among(evolve(generations_before_sqp), program);
      break;
  }
  for (const auto& from : starts) {
    SqpSummary local = solve(program, from, {.step_tolerance = step_tolerance});
    evaluations += local.evaluations;
    if (ranks_ahead(local, best)) best = std::move(local);
  }
  best.evaluations = evaluations;
  return best;
}

}  // namespace pf
