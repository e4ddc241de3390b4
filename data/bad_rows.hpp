#pragma once

#include <cstdint>

#include "data/bad_rows_option.hpp"
#include "data/rows.hpp"

/// Bad readings that show without a model. The rules are stated in docs/data-files.md.
namespace pf {

enum class Fault : std::uint8_t {
  sentinel,  ///< a code for "no value", or a constant far from the signal
  spike,
  frozen,
  held,  ///< repeats of a laboratory's last analysis
  still  ///< a signal at its limit, or an input that pauses: worth a remark, but true
};
constexpr auto spellings(Tag<Fault>) {
  return std::array{Spelling{"sentinel", Fault::sentinel}, Spelling{"spike", Fault::spike},
                    Spelling{"frozen", Fault::frozen}, Spelling{"held", Fault::held}, Spelling{"still", Fault::still}};
}

/// The rows of one column that have one kind of fault.
struct Finding {
  std::string source;  ///< the file
  std::string column;
  Fault fault = Fault::spike;
  std::vector<RowSpan> rows;  ///< in order, and apart from each other
  std::size_t count = 0;      ///< of the values in those rows
  std::size_t measured = 0;   ///< of the values in the whole column
  double first_value = 0;
  bool dropped = false;

  [[nodiscard]] bool kept_though_bad() const { return !dropped && fault != Fault::still; }
};

/// Asks `make_dataset` to look for bad rows, and takes what it finds.
struct Screening {
  BadRows treatment = BadRows::keep;
  Names columns;  ///< those that were looked at, as the files name them
  std::vector<Finding> findings;
};

/// Screens a record whose first columns are the inputs and then the outputs, and whose file calls them `headings`.
/// Values that are dropped become missing, and count as repairs. Independent rows can only hold sentinels.
void screen_signals(Screening& screening, Record& record, const Names& headings, std::size_t inputs, bool independent);

/// For a column that may be an input or an output, and has no others to be compared with.
std::vector<Finding> screen_column(const Record& record, std::size_t column);

}  // namespace pf
