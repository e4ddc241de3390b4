#pragma once

#include "identify/selection.hpp"

namespace pf::cli {

enum class Structures : bool { listed, searched };

/// `train_candidates` or `search`, on all ranks. The data travel with the job, so only rank 0 reads files.
Choice choose_model(const TrainingJob& job, Structures structures);

/// What another rank does meanwhile.
void repeat_training(const Value& description);

}  // namespace pf::cli
