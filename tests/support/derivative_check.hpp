#pragma once

#include "model/model.hpp"

namespace pf::test {

/// The test that every model passes: its four Jacobians agree with central differences near its operating point, and
/// asking for them does not change the values. Errors are measured in units of the signals' sizes.
void check_derivatives(const Model& model, double tolerance = 1e-6);

}  // namespace pf::test
