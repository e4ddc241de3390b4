#include "data/text/lines.hpp"

#include <algorithm>

#include "core/limits.hpp"
#include "core/unicode.hpp"
#include "data/text/cells.hpp"

namespace pf {

std::size_t Line::used() const {
  std::size_t count = cells.size();
  while (count > 0 && cells[count - 1].empty()) --count;
  return count;
}

bool Line::is_comment() const {
  if (text.empty() || (text[0] != '#' && text[0] != '%' && text[0] != '/' && text[0] != '`')) return false;
  return text[0] == '%' || text.starts_with("//") || text.starts_with("```") ||
         (text[0] == '#' && !marks_missing(cell(0)));
}

std::size_t LineReader::after_padding(std::size_t at) const {
  while (at < text_.size() && is_padding(text_[at])) ++at;
  return at;
}

bool LineReader::read_quoted(Line& line) {
  std::size_t close = text_.find('"', at_ + 1);
  bool doubled = false;
  while (close < text_.size() - 1 && text_[close + 1] == '"') {
    doubled = true;
    close = text_.find('"', close + 2);
  }
  if (close == std::string_view::npos) return false;
  const std::size_t next = after_padding(close + 1);
  const bool ends_cell = next == text_.size() || text_[next] == '\n' || text_[next] == separator_;
  if (!ends_cell && (separator_ != ' ' || next == close + 1)) return false;

  std::string_view cell = text_.substr(at_ + 1, close - at_ - 1);
  if (close > line_end_) {
    lines_ += static_cast<std::size_t>(std::ranges::count(cell, '\n'));
    line.spans_lines = true;
    line_end_ = std::min(text_.find('\n', close), text_.size());
  }
  if (doubled) cell = storage_.emplace_back(replaced(cell, "\"\"", "\""));
  line.cells.push_back(trim(cell));
  at_ = separator_ == ' ' ? close + 1 : next;
  return true;
}

void LineReader::read_plain(Line& line) {
  const std::size_t start = at_;
  at_ = separator_ == ' ' ? start : std::min(text_.substr(0, line_end_).find(separator_, start), line_end_);
  while (separator_ == ' ' && at_ < line_end_ && !is_padding(text_[at_])) ++at_;
  std::size_t end = at_;
  while (end > start && (is_padding(text_[end - 1]) || text_[end - 1] == '\0')) --end;
  line.cells.emplace_back(text_.data() + start, end - start);
}

bool LineReader::peek(Line& line) {
  if (at_ >= text_.size()) return false;
  line_end_ = std::min(text_.find('\n', at_), text_.size());
  line.number = lines_ + 1;
  line.text = text_.substr(0, line_end_).substr(after_padding(at_));
  line.spans_lines = false;
  return true;
}

void LineReader::skip() {
  ++lines_;
  at_ = line_end_ + 1;
}

bool LineReader::next(Line& line) {
  if (!peek(line)) return false;
  line.cells.clear();
  // One cell past the limit is enough for the caller to refuse the file.
  for (; at_ <= line_end_ && line.cells.size() <= limits::columns + 1; ++at_) {
    at_ = after_padding(at_);
    if (separator_ == ' ' && at_ == line_end_) break;
    if (at_ == line_end_ || text_[at_] != '"' || !read_quoted(line)) read_plain(line);
  }
  line.ended = line_end_ < text_.size();
  skip();
  return true;
}

}  // namespace pf
