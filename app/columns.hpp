#pragma once

#include "core/fields.hpp"
#include "data/dataset.hpp"
#include "model/model.hpp"

/// Which columns of the data a job reads.
namespace pf::app {

struct SignalNames {
  Located<Names> inputs;
  Located<Names> disturbances;
  Located<Names> outputs;
};

constexpr auto fields(Tag<SignalNames>) {
  return std::tuple{field("inputs", &SignalNames::inputs, "the manipulated inputs, by column name or number"),
                    field("disturbances", &SignalNames::disturbances, "measured inputs that a controller cannot move"),
                    field("outputs", &SignalNames::outputs, "the signals that respond")};
}

/// The named columns. The signals of `defaults`, if given, serve for those that are left out.
Selection selection_of(const SignalNames& names, const Model* defaults);

/// The columns that a model needs. Equations may do without a disturbance's column.
Selection selection_for_use(const Model& model, bool steady);

/// The selection that reads further data just as `first` was read.
Selection selection_like(const Dataset& first);

}  // namespace pf::app
