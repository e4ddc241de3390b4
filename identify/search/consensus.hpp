#pragma once

#include "identify/search/contender.hpp"

namespace pf::searching {

struct Consensus {
  std::size_t nearest;  ///< the student that was nearest the median before its training
  ModelPtr student;     ///< null if none came nearer, with an SSE on the record that is tolerable
};

/// Networks that fit a short record equally well differ on other inputs, and their median is more accurate than most of
/// them. This trains one model to be that median: on the record, and on the median's response to rearranged inputs.
/// The first `students` of the committee are state-space models, and the two nearest the median are the ones trained.
Consensus follow_consensus(Workshop& workshop, const std::vector<ModelPtr>& committee, std::size_t students,
                           double penalty, std::size_t iterations, double tolerable_sse);

/// How many rows a student is trained on.
std::size_t lesson_rows(const Dataset& data);

}  // namespace pf::searching
