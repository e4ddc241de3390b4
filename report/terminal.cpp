#include "report/terminal.hpp"

#include <algorithm>

#include "core/unicode.hpp"

namespace pf::report {
namespace {

std::string lay_out(const Table& table) {
  std::vector<Names> rows{table.header};
  rows.insert(rows.end(), table.rows.begin(), table.rows.end());
  Names lines(rows.size());
  for (std::size_t column = 0; column < table.header.size(); ++column) {
    std::size_t widest = 0;
    for (auto& row : rows) {
      row.resize(table.header.size());
      row[column] = printable(row[column]);
      std::ranges::replace(row[column], '\n', ' ');
      widest = std::max(widest, display_width(row[column]));
    }
    const bool right = is_numeric(table, column);
    for (std::size_t r = 0; r < rows.size(); ++r) {
      const std::string padding(widest - display_width(rows[r][column]), ' ');
      lines[r] += "  " + (right ? padding + rows[r][column] : rows[r][column] + padding);
    }
  }
  for (auto& line : lines) line.erase(line.find_last_not_of(' ') + 1);
  return (table.title.empty() ? "" : printable(table.title) + "\n") + join(lines, "\n") + "\n";
}

}  // namespace

bool is_numeric(const Table& table, std::size_t column) {
  return std::ranges::all_of(table.rows, [column](const Names& row) {
    return column >= row.size() || row[column].empty() || row[column] == "-" || parse_number(row[column]);
  });
}

std::string printable(std::string_view text) {
  std::string safe(text);
  std::ranges::replace_if(
      safe, [](char byte) { return (byte >= 0 && byte < ' ' && byte != '\n') || byte == 127; }, ' ');
  return safe;
}

std::string to_terminal(const Page& page) {
  std::string text;
  for (const auto& section : page.sections) {
    Names blocks;
    for (const auto& block : section.blocks) {
      if (const auto* paragraph = std::get_if<Paragraph>(&block)) {
        blocks.push_back((paragraph->verbatim ? "  " : "") + printable(paragraph->text) + "\n");
      }
      if (const auto* table = std::get_if<Table>(&block); table != nullptr && table->on_terminal) {
        blocks.push_back(lay_out(*table));
      }
    }
    if (blocks.empty() || section.folded) continue;
    if (!section.title.empty())
      text += printable(section.title) + "\n" + std::string(display_width(section.title), '-') + "\n";
    text += join(blocks, "\n") + "\n";
  }
  std::string conclusion;
  for (const auto& sentence : page.verdict) conclusion += printable(sentence) + "\n";
  for (const auto& warning : page.warnings) conclusion += "Warning: " + printable(warning) + "\n";
  if (page.judgement.empty() && !page.answers_first) return text + conclusion;
  // The opening may have scrolled away by the end.
  if (page.judgement.empty())
    return conclusion + "\n" + text + (page.warnings.empty() ? "" : "The warnings are at the top.\n");
  const char* pointer = page.warnings.empty() ? "" : "; the warnings are at the top";
  return conclusion + "\n" + text + "Verdict: " + page.judgement + pointer + ".\n";
}

}  // namespace pf::report
