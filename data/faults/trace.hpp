#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "data/rows.hpp"

/// A column as a sequence of plateaus, so that a value counts once however long it is repeated.
namespace pf::faults {

using Stretches = std::vector<RowSpan>;

/// Equal values that follow each other. Missing ones between them are passed over.
struct Plateau {
  double value = 0;
  RowSpan rows;
  std::size_t count = 0;
};

using Plateaus = std::span<const Plateau>;

struct Range {
  double low = 0;
  double high = 0;

  [[nodiscard]] double width() const { return high - low; }
  /// How far a value is outside; 0 for one within.
  [[nodiscard]] double distance(double value) const { return std::max({low - value, value - high, 0.0}); }
};

struct Trace {
  Trace(ConstSpan values, const Stretches& experiment_rows);

  std::vector<std::vector<Plateau>> experiments;  ///< none is empty
  std::size_t plateaus = 0;
  std::size_t repeated = 0;  ///< plateaus of more than one value
  std::size_t measured = 0;  ///< rows with a value
  Range range;
  double resolution = 0;  ///< the smallest move from one plateau to the next
  double median_move = 0;
  double usual_move = 0;  ///< the upper quartile of the moves, or their median if there are few

  /// A move up to this is one step of the resolution, whatever the rounding.
  [[nodiscard]] double finest_move() const { return 1.5 * resolution; }
  /// A measurement changes in most rows. A set point or a valve in manual does not.
  [[nodiscard]] bool moves_often() const { return 2 * plateaus > measured; }
  /// The range of the values without this share at each end. No plateau weighs more than a few rows.
  [[nodiscard]] Range trimmed_range(double share) const;
  /// The range of the values that no gap wider than that range itself parts from the central ones.
  [[nodiscard]] Range bulk() const;
};

/// The size of the move from plateau i - 1 to plateau i.
inline double move_into(Plateaus plateaus, std::size_t i) {
  return std::abs(plateaus[i].value - plateaus[i - 1].value);
}

/// The median of the moves between these plateaus; 0 if there is none.
double median_move(Plateaus plateaus);

/// Up to `count` plateaus that come before, or after, plateau i.
Plateaus before(Plateaus plateaus, std::size_t i, std::size_t count);
Plateaus after(Plateaus plateaus, std::size_t i, std::size_t count);

/// Makes these rows missing.
void blank(Span values, const Stretches& stretches);

}  // namespace pf::faults
