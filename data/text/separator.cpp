#include "data/text/separator.hpp"

#include <algorithm>

#include "data/text/cells.hpp"
#include "data/time/stamp.hpp"

namespace pf {
namespace {

struct Score {
  std::size_t lines = 0;
  std::size_t divided = 0;  ///< lines of several cells
  std::size_t clean = 0;    ///< of those, the ones with nothing but values
  std::size_t digits = 0;   ///< in cells that are values
  std::size_t whole = 0;    ///< lines that are one value
};

/// The later half of the sample is clear of titles and comments.
Score score(std::string_view text, char separator) {
  std::deque<std::string> storage;
  auto lines = sample_lines(text, separator, storage);
  std::erase_if(lines, [](const Line& line) { return line.is_comment(); });
  Score total;
  for (std::size_t i = lines.size() - std::min<std::size_t>((lines.size() + 1) / 2, 100); i < lines.size(); ++i) {
    ++total.lines;
    if (lines[i].cells.size() < 2) {
      total.whole += is_value(lines[i].cell(0)) ? 1 : 0;
      continue;
    }
    bool clean = true;
    for (const auto cell : lines[i].cells) {
      const bool value = is_value(cell);
      if (value)
        total.digits +=
            static_cast<std::size_t>(std::ranges::count_if(cell, [](char c) { return c >= '0' && c <= '9'; }));
      clean = clean && (value || cell.empty() || marks_missing(cell));
    }
    ++total.divided;
    total.clean += clean ? 1 : 0;
  }
  return total;
}

}  // namespace

bool is_value(std::string_view cell) { return !cell.empty() && (read_number(cell) || read_stamp(cell)); }

std::vector<Line> sample_lines(std::string_view text, char separator, std::deque<std::string>& storage) {
  constexpr std::size_t most_lines = 1000;
  constexpr std::size_t most_cells = 200'000;
  std::vector<Line> lines;
  LineReader reader(text, separator, storage);
  std::size_t cells = 0;
  for (Line line; lines.size() < most_lines && cells < most_cells && reader.next(line);) {
    if (line.used() == 0) continue;
    cells += line.cells.size();
    lines.push_back(line);
  }
  return lines;
}

char find_separator(std::string_view text, const FileOptions& options) {
  if (options.separator) return options.separator->character;
  const std::string_view first = text.substr(text.starts_with('"') ? 1 : 0);
  if (first.size() > 5 && first.starts_with("sep=") && first[4] != '\n' && first[4] != '"')
    return first[4];  // Excel's hint

  const bool decimal_comma = options.decimal == DecimalMark::comma;
  char best = '\t';
  Score leader;
  for (const auto& usual : usual_separators) {
    const char separator = usual.character;
    const Score candidate = score(text, separator);
    if (2 * candidate.divided <= candidate.lines) {
      if (separator == '\t' && decimal_comma && 2 * candidate.whole > candidate.lines) return separator;
      continue;
    }
    // Blanks also stand inside dates and remarks, so they must do better than to expose more digits.
    const bool better =
        separator == ' ' ? candidate.clean > leader.clean + leader.lines / 2 : candidate.digits > leader.digits;
    if (leader.lines == 0 || better) {
      best = separator;
      leader = candidate;
    }
  }
  return best;
}

std::string describe_separator(char separator) {
  const auto known = std::ranges::find(usual_separators, separator, &NamedSeparator::character);
  return known == usual_separators.end() ? "'" + std::string(1, separator) + "'" : std::string(known->name) + "s";
}

}  // namespace pf
