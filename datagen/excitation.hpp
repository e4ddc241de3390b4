#pragma once

#include "math/random.hpp"
#include "model/model.hpp"

namespace pf {

struct Interval {
  double low = 0;
  double high = 0;

  [[nodiscard]] double at(double share) const { return share == 1 ? high : low + (high - low) * share; }
};

/// From [low, high], "low:high", or one number for both.
Interval read_interval(const Value& value);

/// How each input of a plant is moved in an experiment.
class Excitation {
 public:
  /// With `steady`, every row is an operating point of its own.
  Excitation(const Model& plant, const Value& settings, bool steady);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// A row for each sample. Every input has a random stream of its own.
  [[nodiscard]] Series make(const Random& random) const;
  [[nodiscard]] std::vector<double> random_point(Random& random) const;
  /// The settings of each input, with the defaults filled in.
  [[nodiscard]] Value describe() const;

 private:
  enum class Shape : std::uint8_t { steps, prbs, multisine, random, grid, constant };
  struct Channel {
    std::string name;
    Shape shape = Shape::steps;
    Interval range;
    std::size_t shortest = 1;  // samples that a level lasts
    std::size_t longest = 1;
    std::size_t levels = 0;
    unsigned order = 0;
    std::vector<std::size_t> harmonics;
  };

  void read_shapes(const ModelInfo& info, const Value& settings, bool steady);
  void plan_grid(const Value& settings);
  void plan_holds(const Model& plant, const Value& settings, bool steady);
  void plan_multisines(const Value& settings);
  [[nodiscard]] std::size_t count(Shape shape) const;

  std::size_t rows_;
  std::vector<Channel> channels_;
};

}  // namespace pf
