#pragma once

#include <array>

#include "data/reading_options.hpp"
#include "data/text/lines.hpp"

namespace pf {

struct NamedSeparator {
  const char* name;
  char character;
};

/// Those that are tried on a file. On a tie the earlier wins, being rarer inside a cell.
constexpr std::array<NamedSeparator, 5> usual_separators{
    {{"tab", '\t'}, {"semicolon", ';'}, {"bar", '|'}, {"comma", ','}, {"blank", ' '}}};

/// Whether a cell is a number or a time stamp.
bool is_value(std::string_view cell);

/// The first lines that are not empty: enough of them to judge the whole file by.
std::vector<Line> sample_lines(std::string_view text, char separator, std::deque<std::string>& storage);

/// The one in `options`, else the one that leaves the most cells readable. ' ' stands for blanks.
char find_separator(std::string_view text, const FileOptions& options);

/// "commas", "tabs", ...
std::string describe_separator(char separator);

}  // namespace pf
