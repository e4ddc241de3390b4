#pragma once

#include "datagen/generate_options.hpp"
#include "math/random.hpp"
#include "model/model.hpp"

namespace pf {

/// How each input of a plant is moved in an experiment.
class Excitation {
 public:
  /// With `steady`, every row is an operating point of its own.
  Excitation(const Model& plant, const GenerateOptions& options, bool steady);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// A row for each sample. Every input has a random stream of its own.
  [[nodiscard]] Series make(const Random& random) const;
  [[nodiscard]] std::vector<double> random_point(Random& random) const;
  /// For the recipe: how each input is moved, with the defaults filled in.
  [[nodiscard]] Value describe() const;

 private:
  struct Channel {
    std::string name;
    Waveform waveform = Waveform::steps;
    Interval range;
    std::size_t shortest = 1;  // samples that a level lasts
    std::size_t longest = 1;
    std::size_t levels = 0;  // 0 for any value in the range
    unsigned order = 0;      // stages of the shift register
    std::vector<std::size_t> harmonics;
  };

  void choose_waveforms(const ModelInfo& info, const GenerateOptions& options, bool steady);
  void plan_grid(const GenerateOptions& options);
  void plan_holds(const Model& plant, const GenerateOptions& options, bool steady);
  void plan_multisines(const GenerateOptions& options);
  [[nodiscard]] std::size_t count(Waveform waveform) const;

  std::size_t rows_;
  std::vector<Channel> channels_;
};

}  // namespace pf
