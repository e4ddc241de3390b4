#pragma once

#include "train/families/family.hpp"
#include "train/families/shared_options.hpp"
#include "train/process/process_search.hpp"

/// The families `process` and `block`, which choose their own structure.
namespace pf {

struct ProcessOptions {
  SampleCounts delay;
};
constexpr auto fields(Tag<ProcessOptions>) {
  return std::tuple{field("delay", &ProcessOptions::delay, between(0, limits::lag),
                          "the least delay to consider (default 1); the dead times are fitted")};
}

enum class CurvePlaces : std::uint8_t { both, inputs, outputs };
constexpr auto spellings(Tag<CurvePlaces>) {
  return std::array{Spelling{"both", CurvePlaces::both}, Spelling{"inputs", CurvePlaces::inputs},
                    Spelling{"outputs", CurvePlaces::outputs}};
}

struct BlockOptions {
  ProcessOptions process;
  CurvePlaces curves = CurvePlaces::both;
  bool monotone = false;
};
constexpr auto fields(Tag<BlockOptions>) {
  return std::tuple{
      group(&BlockOptions::process),
      field("curves", &BlockOptions::curves, "where a block model may bend: inputs (Hammerstein), outputs (Wiener)"),
      field("monotone", &BlockOptions::monotone, "a block model's curves never turn back")};
}

LagWindow check_process(const ProcessOptions& options, const StructureContext& context);
LagWindow check_block(const BlockOptions& options, const StructureContext& context);
Fit fit_process(const FitRequest& request, const ProcessOptions& options);
Fit fit_block(const FitRequest& request, const BlockOptions& options);

/// For a process model that is the first of several candidates.
SearchDepth survey_depth(const ModelInfo& signals);

/// The part of a long record that a structure is chosen on, or nothing where all of it serves.
std::optional<TrainingData> part_for_search(const TrainingData& data);

/// What a model keeps of a ProcessFit.
struct FittedOutput {
  ProcessOutput plant;  ///< its curves have a mean slope of 1, so that its gains are the mean gains
  NoiseModel noise;
  double error = 0;  ///< the root mean square of the residuals
};
FittedOutput fitted_output(const OutputRecord& record, const ProcessFit& fit);

/// A model of all the outputs of `signals`. It carries the fits' noise models if they are `coloured`.
ModelPtr process_model(ModelInfo signals, const std::vector<FittedOutput>& outputs, bool coloured);

}  // namespace pf
