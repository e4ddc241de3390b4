#pragma once

#include "identify/assessment/local_model.hpp"

/// The ways in which a model may be wrong, and by how much before the data are seen.
namespace pf::assessing {

/// Terms that are believed or doubted together.
struct TermGroup {
  std::vector<ErrorTerm> terms;
  std::vector<double> deviations;  ///< of their weights, at most
  /// The share of those deviations that is allowed without evidence. With 0 the terms need evidence to stay at all.
  double usual_share = 1;
  /// They are allowed in full while this term hardly stands out of the noise, since the shape of so weak a response
  /// may be the noise's own.
  std::optional<ErrorTerm> rivals_of;
};

/// For a free run of one output through records of up to `rows` rows.
std::vector<TermGroup> free_run_priors(const ModelInfo& info, const LocalModel& local, const Spreads& spreads,
                                       std::size_t output, std::size_t rows);

/// For the observer form: a change in each coefficient of the one-step prediction.
std::vector<TermGroup> one_step_priors(const Model& model, const Spreads& spreads, std::size_t output);

/// What a gain of 1 does to an output when the input moves by its spread. A slope counts for the output's horizon.
double effect_of_unit_gain(const LocalModel& local, const Spreads& spreads, std::size_t output, std::size_t input);

/// The most that the spread of one input does to an output, by the model.
double largest_effect(const LocalModel& local, const Spreads& spreads, std::size_t output);

}  // namespace pf::assessing
