#pragma once

#include <cstdint>
#include <optional>

#include "core/text.hpp"

/// What one cell of a text file says.
namespace pf {

/// What a number's spelling shows of the decimal mark. "1.234" and "1,234" are unsure: the mark may group thousands.
enum class Mark : std::uint8_t { none, point, comma, unsure_point, unsure_comma };

struct SpelledNumber {
  double value = 0;  ///< with an unsure mark taken as the decimal one
  Mark mark = Mark::none;
  bool percent = false;
};

/// Reads either decimal mark, grouped thousands, Fortran's exponents, and negative numbers as typesetters and
/// accountants write them.
std::optional<SpelledNumber> read_number(std::string_view text);

/// Of a number with no other mark than `decimal`.
Mark mark_of_plain(std::string_view number, char decimal);

/// Whether loggers, historians or spreadsheets write this in place of a value: "Bad", "I/O Timeout", "#N/A", ...
bool marks_missing(std::string_view text);

/// 1 for "on", "true", "open" and the like, 0 for their opposites.
std::optional<double> read_switch(std::string_view text);

/// Puts an apostrophe before a text that a spreadsheet would run as a formula; `without_formula_guard` takes it off.
std::string with_formula_guard(std::string_view text);
std::string_view without_formula_guard(std::string_view text);

/// Guarded, and quoted if a reader could take it for a number, a comment or several cells.
std::string text_cell(std::string_view text);

}  // namespace pf
