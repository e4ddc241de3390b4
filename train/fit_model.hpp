#pragma once

#include "train/fit_request.hpp"

namespace pf {

/// Hands the request to the family that its settings name.
Fit fit_model(const FitRequest& request);

/// Settings that one family alone has.
Flags family_flags();

/// Whether the fit gives a LaggedModel.
bool is_lagged(const Value& settings, const Model* from = nullptr);

/// The default number of starts; 0 when every start would be the same.
std::size_t useful_starts(const Value& settings, const Model* from);

}  // namespace pf
