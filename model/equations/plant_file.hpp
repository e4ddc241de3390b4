#pragma once

#include "model/model.hpp"

namespace pf {

/// The model of a plant file (docs/plant-files.md).
ModelPtr parse_plant(const Value& plant_table);

/// The inverse of `definition()`, for the family "equations".
ModelPtr read_equation_model(ModelInfo info, const Value& definition);

/// The same equations with other outputs: any of their states, [let] values or networks.
ModelPtr with_outputs(const Model& equations, const Value& outputs);

/// The same equations with these parameters or disturbances as further states that stay constant, for a filter to
/// estimate. They follow the other states, in this order.
ModelPtr with_constant_states(const Model& equations, const Located<Names>& names);

/// The same equations sampled at another time. Null unless they have rates.
ModelPtr with_sample_time(const Model& model, double sample_time);

/// For writing a record: equations whose outputs go on with their `recorded` values. Null for any other model.
ModelPtr with_recorded_outputs(const Model& model);

}  // namespace pf
