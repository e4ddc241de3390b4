#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <vector>

namespace pf {

struct Line {
  std::size_t number = 0;  ///< from 1
  std::string_view text;
  std::vector<std::string_view> cells;  ///< trimmed and unquoted
  bool spans_lines = false;             ///< a quoted cell holds a line end
  bool ended = false;                   ///< by a line end, rather than by the end of the text

  /// The number of cells up to the last that is not empty.
  [[nodiscard]] std::size_t used() const;
  [[nodiscard]] std::string_view cell(std::size_t index) const { return index < cells.size() ? cells[index] : ""; }
  [[nodiscard]] bool is_comment() const;
};

/// Splits text into lines of cells, with the quoting of RFC 4180. A quote that is not closed as it should be is an
/// ordinary character. The separator ' ' stands for any run of blanks and tabs.
class LineReader {
 public:
  /// Cells point into `text`, or into `storage` if they held doubled quotes.
  LineReader(std::string_view text, char separator, std::deque<std::string>& storage)
      : text_(text), separator_(separator), storage_(storage) {}

  /// False at the end of the text.
  bool next(Line& line);

  /// Gives `line` the number and the text of the next line but no cells, and stays before it until `skip`.
  bool peek(Line& line);
  void skip();

 private:
  [[nodiscard]] bool is_padding(char letter) const { return letter == ' ' || (letter == '\t' && separator_ != '\t'); }
  [[nodiscard]] std::size_t after_padding(std::size_t at) const;
  bool read_quoted(Line& line);
  void read_plain(Line& line);

  std::string_view text_;
  char separator_;
  std::deque<std::string>& storage_;
  std::size_t at_ = 0;
  std::size_t line_end_ = 0;
  std::size_t lines_ = 0;
};

}  // namespace pf
