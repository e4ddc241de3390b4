#pragma once

#include <cstdint>
#include <vector>

#include "core/fields.hpp"
#include "core/numbers.hpp"

namespace pf {

/// The next set points, as an optimiser asks for them.
struct Proposal {
  enum class Kind : std::uint8_t {
    move,
    hold,        ///< no change is worth making
    probe,       ///< a perturbation, to learn the plant's gradient
    infeasible,  ///< the nearest that the model comes to the limits
    failed,      ///< a measurement is missing, or the model has no steady state
  };
  Kind kind = Kind::hold;
  std::vector<double> signals;  ///< by place: the set points, and the outputs expected there
  double profit = missing;      ///< expected there
};

constexpr auto spellings(Tag<Proposal::Kind>) {
  using enum Proposal::Kind;
  return std::array{Spelling{"move", move}, Spelling{"hold", hold}, Spelling{"probe", probe},
                    Spelling{"infeasible", infeasible}, Spelling{"failed", failed}};
}

}  // namespace pf
