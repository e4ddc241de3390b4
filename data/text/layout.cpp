#include "data/text/layout.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "core/error.hpp"
#include "data/columns.hpp"
#include "data/raw_table.hpp"
#include "data/text/cells.hpp"
#include "data/text/separator.hpp"
#include "data/time/stamp.hpp"

namespace pf {
namespace {

/// Of one line's cells in the columns that hold values.
struct Census {
  std::size_t values = 0;
  std::size_t words = 0;  ///< other than marks of a missing value
};

bool is_units_line(const Line& line) {
  std::size_t known = 0;
  std::size_t unknown = 0;
  for (const auto cell : line.cells) {
    if (bare_unit(cell).empty() || cell == "1") continue;
    if (is_value(cell) && cell[0] != '(') return false;
    const bool bracketed = cell[0] == '[' || cell[0] == '(';
    const bool named = is_unit(cell) && !std::isdigit(static_cast<unsigned char>(cell.back()));  // T1 and V2 are names
    ++(bracketed || named || cell.find('/') != std::string_view::npos ? known : unknown);
  }
  return known > 0 && 2 * known >= unknown;
}

class LayoutFinder {
 public:
  LayoutFinder(const std::vector<Line>& sample, char separator, const std::string& source)
      : lines_(sample), separator_(separator), source_(source) {}

  Layout find(const Located<HeaderLine>& header) {
    const bool headless = header && !header->number;
    const std::size_t named = header ? header->number.value_or(0) : 0;
    const auto below =
        static_cast<std::size_t>(std::ranges::count_if(lines_, [&](const Line& line) { return line.number <= named; }));
    if (named > 0 && (below == 0 || lines_[below - 1].number != named)) {
      header.fail(fmt::format("line {} of {} is empty, or too far down to be its header", named, source_));
    }
    measure_body(below);
    std::size_t first = first_data_line(below);
    if (named > 0) {
      adopt_header(below - 1, first);
    } else if (!headless && !find_header(first) && is_numbering(first)) {
      layout_.numbered_header = true;
      adopt_header(first, first + 1);
      ++first;
    }
    layout_.first_line = lines_[first].number;
    layout_.labels.resize(std::max(layout_.labels.size(), widest_));
    layout_.holds_values.resize(layout_.labels.size());
    return layout_;
  }

 private:
  /// Judges the width and the kinds of columns by the later half of the lines that hold any value.
  void measure_body(std::size_t from) {
    std::vector<const Line*> body;
    for (std::size_t i = from; i < lines_.size(); ++i) {
      check_table_size(source_, 0, lines_[i].used());
      if (!lines_[i].is_comment() && std::ranges::any_of(lines_[i].cells, is_value)) body.push_back(&lines_[i]);
    }
    if (body.empty()) throw InputError("{} has no rows of numbers", source_);
    body.erase(body.begin(), body.begin() + static_cast<std::ptrdiff_t>((body.size() - 1) / 2));
    std::map<std::size_t, std::size_t> widths;
    for (const Line* line : body) ++widths[line->cells.size()];
    for (const auto& [width, count] : widths) {
      if (widest_ == 0 || count >= widths.at(widest_)) widest_ = width;
    }
    layout_.ragged = separator_ != ' ' && body.size() - widths.at(widest_) > 2 + body.size() / 10;
    if (layout_.ragged) widest_ = widths.rbegin()->first;
    std::vector<int> balance(widest_);
    for (const Line* line : body) {
      if (line->cells.size() <= widest_) width_ = std::max(width_, line->used());
      for (std::size_t c = 0; c < widest_; ++c) {
        const auto cell = line->cell(c);
        balance[c] += is_value(cell) ? 2 : cell.empty() || marks_missing(cell) ? 0 : -1;
      }
    }
    for (const int votes : balance) layout_.holds_values.push_back(votes > 0);
  }

  [[nodiscard]] Census census(const Line& line) const {
    Census count;
    for (std::size_t c = 0; c < width_; ++c) {
      const auto cell = line.cell(c);
      if (!layout_.holds_values[c] || cell.empty()) continue;
      const bool value = is_value(cell);
      count.values += value ? 1 : 0;
      count.words += value || marks_missing(cell) ? 0 : 1;
    }
    return count;
  }

  [[nodiscard]] bool is_wide(const Line& line) const { return line.cells.size() >= width_; }
  [[nodiscard]] bool is_names(const Line& line) const {
    const Census count = census(line);
    return count.words > count.values || (count.words > 0 && is_units_line(line));
  }

  /// The first line without a word among its values; or, if a header stands just above, the line after that header.
  [[nodiscard]] std::size_t first_data_line(std::size_t from) const {
    std::size_t first = from;
    const auto is_clean = [&](const Line& line) {
      const Census count = census(line);
      return !line.is_comment() && count.values > 0 && count.words == 0;
    };
    while (first < lines_.size() && !(is_clean(lines_[first]) && (is_wide(lines_[first]) || layout_.ragged))) ++first;
    if (first == lines_.size()) {
      throw InputError(
          "{}: no line has a number in each column that holds numbers; if {} do not part the cells, say "
          "what does with --separator",
          source_, describe_separator(separator_));
    }
    // Details of the export, such as "Tags,3", can pass for data, but a header follows them.
    for (std::size_t i = first + 1; i < std::min(first + 4, lines_.size() - 1) && from == 0; ++i) {
      const bool headed = std::any_of(lines_.begin(), lines_.begin() + static_cast<std::ptrdiff_t>(first),
                                      [&](const Line& line) { return is_full(line) && is_names(line); });
      if (!headed && !lines_[i].is_comment() && is_full(lines_[i]) && census(lines_[i]).values == 0 &&
          is_names(lines_[i])) {
        return first_data_line(i + 1);
      }
    }
    for (std::size_t i = first; i-- > from;) {
      if (lines_[i].is_comment()) continue;
      if (is_names(lines_[i])) return is_wide(lines_[i]) ? past_blank_units(next_uncommented(i + 1)) : first;
      if (i == from && from > 0) return from;
    }
    while (first > from && is_wide(lines_[first - 1]) && !lines_[first - 1].is_comment() &&
           census(lines_[first - 1]).words == 0)
      --first;
    return first;
  }

  /// Dashes alone under the header say that no column has a unit.
  [[nodiscard]] std::size_t past_blank_units(std::size_t i) const {
    const auto is_dash = [](std::string_view cell) { return cell == "-"; };
    return i + 1 < lines_.size() && std::ranges::all_of(lines_[i].cells, is_dash) ? next_uncommented(i + 1) : i;
  }

  [[nodiscard]] std::size_t next_uncommented(std::size_t i) const {
    while (lines_[i].is_comment()) ++i;
    return i;
  }

  /// A comment may be a header, as NumPy writes it. Between blanks, a unit in brackets belongs to the name before it.
  [[nodiscard]] Names headings(const Line& line) const {
    Names names;
    for (std::string_view cell : line.cells) {
      if (names.empty() && line.is_comment()) {
        cell = trim(cell.substr(std::min(cell.find_first_not_of("#%/"), cell.size())));
        if (cell.empty() && separator_ == ' ') continue;
      }
      const bool unit =
          separator_ == ' ' && line.cells.size() > width_ && (cell.starts_with('(') || cell.starts_with('['));
      if (unit && !names.empty()) {
        names.back().append(" ").append(cell);
      } else {
        names.emplace_back(without_formula_guard(cell));
      }
    }
    const auto stamp = read_stamp(lines_.back().cell(1));
    if (separator_ == ' ' && names.size() + 1 == width_ && stamp && stamp->form == Stamp::Form::clock) {
      names.insert(names.begin(), "date");
    }
    return names;
  }

  [[nodiscard]] bool fits(const Line& line) const {
    const Names names = headings(line);
    if (separator_ == ' ' || line.is_comment()) return names.size() >= width_ && names.size() <= widest_;
    const auto as_long = [&](const Line& other) { return &other > &line && other.cells.size() >= line.used(); };
    return names.size() >= width_ && std::ranges::any_of(lines_, as_long);
  }

  /// With a name of its own for each column of values. The first may have none: pandas leaves its index unnamed.
  [[nodiscard]] bool is_full(const Line& line) const {
    if (!fits(line)) return false;
    const Names names = headings(line);
    std::set<std::string> seen;
    for (std::size_t c = 0; c < width_; ++c) {
      if (layout_.holds_values[c] && (names[c].empty() ? c > 0 : !seen.insert(names[c]).second)) return false;
    }
    return true;
  }

  bool find_header(std::size_t first) {
    std::vector<std::size_t> candidates;  // the nearest to the data first
    for (const bool comments : {false, true}) {
      for (std::size_t i = first; i-- > 0 && candidates.size() < 4;) {
        if (lines_[i].is_comment() != comments) continue;
        const bool apart = !candidates.empty() && lines_[i].number + 1 < lines_[candidates.back()].number;
        const bool title = width_ > 1 && lines_[i].used() == 1;
        if (apart || (!candidates.empty() && !fits(lines_[i]))) break;
        if (fits(lines_[i]) && !title && (comments || !is_prose(lines_[i], first))) candidates.push_back(i);
      }
      if (!candidates.empty()) break;
    }
    if (candidates.empty()) {
      if (first > 0) refuse_mismatch(lines_[first - 1], lines_[first]);
      return false;
    }
    const auto has_names = [&](std::size_t i) { return is_full(lines_[i]) && census(lines_[i]).values == 0; };
    std::size_t choice = 0;
    if (candidates.size() > 1 && is_units_line(lines_[candidates[0]]) && census(lines_[candidates[1]]).values == 0)
      choice = 1;
    for (std::size_t c = choice; c < candidates.size() && !is_full(lines_[candidates[choice]]); ++c) {
      if (has_names(candidates[c]) && !is_units_line(lines_[candidates[c]])) choice = c;
    }
    if (choice + 1 < candidates.size() && has_names(candidates[choice + 1]) &&
        describes(lines_[candidates[choice]], lines_[candidates[choice + 1]])) {
      ++choice;
    }
    adopt_header(candidates[choice], first);
    return true;
  }

  /// A sentence can have as many words as the table has columns.
  [[nodiscard]] bool is_prose(const Line& line, std::size_t first) const {
    const bool adjacent = line.number + 3 > lines_[first].number;
    return separator_ == ' ' &&
           (line.text.ends_with('.') || line.text.ends_with(':') || (!adjacent && &line != &lines_[first - 1]));
  }

  /// Historians put a line of descriptions under the tags.
  [[nodiscard]] bool describes(const Line& lower, const Line& upper) const {
    const auto phrases = [](const Line& line) {
      return static_cast<std::size_t>(std::ranges::count_if(
          line.cells, [](auto cell) { return split_heading(cell).name.find(' ') != std::string::npos; }));
    };
    return width_ > 2 && phrases(upper) == 0 && 2 * phrases(lower) > width_;
  }

  /// Names right above the data, but not one for each column, mean that the cells are not divided as we think.
  void refuse_mismatch(const Line& above, const Line& data) const {
    const bool one_name = above.used() == 1 && above.cells.size() == 1 && separator_ == ',' && width_ == 2 &&
                          data.text.find_first_not_of("-0123456789,") == std::string_view::npos;
    if (above.is_comment() || above.number + 1 < data.number || separator_ == ' ' || (above.used() < 2 && !one_name))
      return;
    throw InputError(
        "{}:{}: this line has {} cells, but the data below have {}. If it is no header, add --header none{}", source_,
        above.number, above.used(), width_,
        separator_ == ',' ? "; if commas are decimal marks, add --decimal comma, or export with semicolons" : "");
  }

  /// 1, 2, 3, ... or 0, 1, 2, ... above columns that hold no whole numbers.
  [[nodiscard]] bool is_numbering(std::size_t first) const {
    const double start = parse_number(lines_[first].cell(0)).value_or(-1);
    if (width_ < 3 || lines_.size() < first + 5 || (start != 0 && start != 1)) return false;
    std::size_t whole = 0;
    for (std::size_t c = 0; c < width_; ++c) {
      if (parse_number(lines_[first].cell(c)) != start + static_cast<double>(c)) return false;
      for (std::size_t i = first + 1; i < first + 5 && c > 0; ++i) {
        const double value = read_number(lines_[i].cell(c)).value_or(SpelledNumber{}).value;
        whole += value == std::floor(value) ? 1 : 0;
      }
    }
    return whole < width_;
  }

  void adopt_header(std::size_t header, std::size_t first) {
    layout_.header_line = lines_[header].number;
    layout_.header = lines_[header].cells;
    const Names names = headings(lines_[header]);
    std::map<std::string, int> uses;
    for (const auto& name : names) {
      layout_.labels.push_back(layout_.numbered_header ? Label{Value(parse_number(name).value_or(0)).text()}
                                                       : split_heading(name));
      ++uses[layout_.labels.back().name];
    }
    for (std::size_t c = 0; c < names.size(); ++c) {
      if (uses[layout_.labels[c].name] > 1 && !layout_.labels[c].unit.empty()) layout_.labels[c].name = names[c];
    }
    for (std::size_t i = header + 1; i < first; ++i) {
      const Names units = headings(lines_[i]);
      if (!is_units_line(lines_[i]) || (separator_ == ' ' && units.size() != names.size())) continue;
      layout_.units_line = lines_[i].number;
      for (std::size_t c = 0; c < std::min(units.size(), names.size()); ++c) {
        if (layout_.labels[c].unit.empty()) layout_.labels[c].unit = bare_unit(units[c]);
      }
    }
  }

  const std::vector<Line>& lines_;
  char separator_;
  const std::string& source_;
  std::size_t width_ = 0;   ///< up to the last column with anything in it
  std::size_t widest_ = 0;  ///< with the empty ones after it
  Layout layout_;
};

}  // namespace

Layout find_layout(const std::vector<Line>& sample, char separator, const std::string& source,
                   const Located<HeaderLine>& header) {
  if (sample.empty()) throw InputError("{} is empty", source);
  return LayoutFinder(sample, separator, source).find(header);
}

}  // namespace pf
