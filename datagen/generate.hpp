#pragma once

#include "core/flag.hpp"
#include "data/record.hpp"
#include "model/model.hpp"

namespace pf {

/// The settings that `generate` understands, "seed" among them.
Flags generation_flags();

/// Runs experiments on a model. `settings` may hold other keys too.
Record generate(const Model& plant, const Value& settings);

}  // namespace pf
