#pragma once

#include "data/faults/trace.hpp"

/// Places where a signal jumps away and back. Whether the plant or the instrument did it is for causes.hpp to tell.
namespace pf::faults {

/// An excursion of more rows than this is no spike, and is suspect only if its value is constant.
constexpr std::size_t longest_spike = 5;

struct Excursion {
  RowSpan rows;
  double size = 0;  ///< how far it goes
  bool constant = false;
  bool opens = false;   ///< its experiment begins with it, so its real start is unknown
  bool closes = false;  ///< its experiment ends with it

  [[nodiscard]] bool brief() const { return rows.size() <= longest_spike; }
};

struct OutputExcursions {
  std::vector<Excursion> excursions;  ///< in the order of their rows
  bool may_be_static = false;         ///< nothing else in the signal shows that the plant needs time to move
};

OutputExcursions output_excursions(const Trace& trace, ConstSpan values, const Stretches& experiments);

/// An input may jump as it likes, so only values far outside its bulk count. Their size is in widths of the bulk.
std::vector<Excursion> input_excursions(const Trace& trace, ConstSpan values);

}  // namespace pf::faults
