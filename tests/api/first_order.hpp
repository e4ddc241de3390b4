#pragma once

#include <cmath>
#include <plantfit/plantfit.hpp>

namespace plantfit {

/// y(k+1) = 0.8 y(k) + 0.4 u(k)
inline Data first_order() {
  Columns columns{{"u", {}}, {"y", {0}}};
  for (int k = 0; k < 200; ++k) {
    columns["u"].push_back(std::sin(0.01 * k * k));
    columns["y"].push_back(0.8 * columns["y"].back() + 0.4 * columns["u"].back());
  }
  columns["y"].pop_back();
  return Data(columns, 2, "s");
}

inline Model first_order_model() {
  return train({first_order()},
               {{"inputs", "u"}, {"outputs", "y"}, {"family", "linear"}, {"output_lags", "1"}, {"input_lags", "1"}});
}

}  // namespace plantfit
