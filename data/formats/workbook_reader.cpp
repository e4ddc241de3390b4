#include <zip.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <pugixml.hpp>

#include "core/error.hpp"
#include "core/unicode.hpp"
#include "data/formats/formats.hpp"
#include "data/text/table_reader.hpp"
#include "data/time/stamp.hpp"

/// An .xlsx workbook (ECMA-376). A sheet is turned into delimited text, so that one reader finds headers in both.
namespace pf {
namespace {

constexpr double mac_epoch = 24107;                 // 1970-01-01 in workbooks that count their days from 1904
constexpr std::size_t most_sheet_rows = 1 << 20;    // Excel's own limit
constexpr double last_serial_day = 3e6;             // just past the year 9999, where Excel's dates end
constexpr double longest_duration = 1000;           // days; a larger number that is shown as a clock has a date in it
constexpr double smallest_without_exponent = 1e-4;  // fmt writes smaller numbers with one
/// A sheet of notes has at most this many lines with digits, and at most a quarter as many as the data.
constexpr std::size_t most_lines_of_notes = 50;

/// Some writers put a namespace prefix on every name.
std::string_view local(std::string_view name) { return name.substr(name.find(':') + 1); }

pugi::xml_node child(pugi::xml_node parent, std::string_view name) {
  return parent.find_child([&](pugi::xml_node node) { return local(node.name()) == name; });
}

/// The text of a string item, without its phonetic hints.
std::string text_of(pugi::xml_node item) {
  std::string text = child(item, "t").child_value();
  for (const auto run : item) text += local(run.name()) == "r" ? child(run, "t").child_value() : "";
  return replaced(text, "_x000D_", "");
}

enum class CellFormat : std::uint8_t { number, date, clock };

/// The numbers are those of the built-in formats (ECMA-376, part 1, 18.8.30). Any other is judged by its code.
CellFormat cell_format(int id, std::string_view code) {
  if ((id >= 14 && id <= 17) || id == 22 || (id >= 27 && id <= 31) || id == 36 || (id >= 50 && id <= 58))
    return CellFormat::date;
  if ((id >= 18 && id <= 21) || id == 32 || id == 33 || (id >= 45 && id <= 47)) return CellFormat::clock;
  std::string letters;
  for (std::size_t i = 0; i < code.size(); ++i) {
    if (code[i] == '"' || code[i] == '[') {
      i = std::min(code.find(code[i] == '"' ? '"' : ']', i + 1), code.size());
    } else if (code[i] == '\\' || code[i] == '_' || code[i] == '*') {
      ++i;
    } else {
      letters += code[i];
    }
  }
  if (letters.find_first_of("ydYD") != std::string::npos) return CellFormat::date;
  return letters.find(':') != std::string::npos ? CellFormat::clock : CellFormat::number;
}

class Workbook {
 public:
  Workbook(const std::string& bytes, const std::string& source) : source_(source) {
    zip_source_t* const buffer = zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr);
    archive_.reset(zip_open_from_source(buffer, ZIP_RDONLY, nullptr));
    if (!archive_) {
      zip_source_free(buffer);
      fail();
    }
    const auto book = load("xl/workbook.xml");
    if (!book->document_element()) fail();
    epoch_ =
        child(book->document_element(), "workbookPr").attribute("date1904").as_bool() ? mac_epoch : spreadsheet_epoch;
    const auto links = load("xl/_rels/workbook.xml.rels");
    for (const auto sheet : child(book->document_element(), "sheets")) {
      const auto id = sheet.find_attribute([](pugi::xml_attribute key) { return local(key.name()) == "id"; });
      const std::string target =
          links->document_element().find_child_by_attribute("Id", id.value()).attribute("Target").value();
      names.emplace_back(sheet.attribute("name").value());
      parts_.push_back(target.starts_with('/') ? target.substr(1) : "xl/" + target);
    }
    const auto strings = load("xl/sharedStrings.xml");
    for (const auto item : strings->document_element()) {
      if (local(item.name()) == "si") strings_.push_back(text_of(item));
    }
    const auto styles = load("xl/styles.xml");
    std::map<int, std::string> codes;
    for (const auto format : child(styles->document_element(), "numFmts")) {
      codes[format.attribute("numFmtId").as_int()] = format.attribute("formatCode").value();
    }
    for (const auto style : child(styles->document_element(), "cellXfs")) {
      const int id = style.attribute("numFmtId").as_int();
      styles_.push_back(cell_format(id, codes[id]));
    }
  }

  /// Tab-separated, with a line for each row.
  [[nodiscard]] std::string sheet_text(std::size_t sheet) const {
    const auto document = load(parts_[sheet]);
    if (!document->document_element()) fail();
    std::vector<std::pair<std::string, std::size_t>> lines;  // the text of each, and the tabs in it
    std::size_t widest = 0;
    std::size_t bytes = 0;
    for (const auto row : child(document->document_element(), "sheetData")) {
      const std::size_t number = std::max<std::size_t>(row.attribute("r").as_uint(), lines.size() + 1);
      if (number > most_sheet_rows) fail();
      lines.resize(number);
      auto& [line, tabs] = lines.back();
      std::size_t column = 0;
      for (const auto cell : row) {
        column = std::max(column + 1, column_number(cell.attribute("r").value()));
        const std::string text = cell_text(cell);
        if (text.empty()) continue;
        widest = std::max(widest, column - 1);
        check_table_size(source_, number, widest + 1);
        if ((bytes += text.size()) > limits::file_bytes) fail();
        line.append(column - 1 - tabs, '\t').append(text);
        tabs = column - 1;
      }
    }
    check_table_size(source_, lines.size(), widest + 1);
    std::string text;
    for (const auto& [line, tabs] : lines) text.append(line).append(line.empty() ? 0 : widest - tabs, '\t') += '\n';
    return text;
  }

  Names names;  ///< of the sheets

 private:
  [[noreturn]] void fail() const { throw InputError("{} is damaged, cut short, or not an .xlsx workbook", source_); }

  /// Empty for a part that is absent.
  [[nodiscard]] std::unique_ptr<pugi::xml_document> load(const std::string& part) const {
    auto document = std::make_unique<pugi::xml_document>();
    zip_stat_t status;
    if (zip_stat(archive_.get(), part.c_str(), ZIP_FL_NOCASE, &status) != 0) return document;
    if (status.size > limits::workbook_part_bytes) {
      throw InputError("{}: {} unpacks past the limit of {} MiB; save the sheet as CSV", source_, part,
                       limits::workbook_part_bytes >> 20);
    }
    const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(zip_fopen_index(archive_.get(), status.index, 0),
                                                                  &zip_fclose);
    auto* const buffer = static_cast<char*>(pugi::get_memory_allocation_function()(status.size + 1));
    if (buffer == nullptr) throw std::bad_alloc();
    // Only the read that meets the end has libzip check the CRC.
    const bool whole = file && zip_fread(file.get(), buffer, status.size) == static_cast<zip_int64_t>(status.size) &&
                       zip_fread(file.get(), buffer + status.size, 1) == 0;
    if (!document->load_buffer_inplace_own(buffer, whole ? status.size : 0,
                                           pugi::parse_default | pugi::parse_ws_pcdata_single))
      fail();
    return document;
  }

  /// 28 for "AB7".
  static std::size_t column_number(std::string_view reference) {
    std::size_t number = 0;
    for (const char letter : reference.substr(0, 3)) {
      if (letter >= 'A' && letter <= 'Z') number = 26 * number + static_cast<std::size_t>(letter - 'A' + 1);
    }
    return number;
  }

  [[nodiscard]] std::string cell_text(pugi::xml_node cell) const {
    const std::string_view type = cell.attribute("t").value();
    const auto stored = child(cell, "v").text();
    std::string text = type == "inlineStr" ? text_of(child(cell, "is")) : stored.get();
    if (text.empty()) return child(cell, "f") && type != "str" ? "formula without a saved value" : "";
    if (type == "s") {
      if (stored.as_uint() >= strings_.size()) fail();
      text = strings_[stored.as_uint()];
    }
    const auto number = type.empty() || type == "n" ? parse_number(text) : std::nullopt;
    if (!number) {
      std::ranges::replace_if(text, [](char letter) { return letter == '\n' || letter == '\r'; }, ' ');
      return trim(text).empty() ? "" : '"' + replaced(text, "\"", "\"\"") + '"';
    }
    const unsigned style = cell.attribute("s").as_uint();
    const CellFormat format =
        style < styles_.size() && *number >= 0 && *number < last_serial_day ? styles_[style] : CellFormat::number;
    // The exponent keeps the reader of text from taking 1.234 for a number with a group of thousands.
    if (format == CellFormat::number)
      return fmt::format("{}{}", *number,
                         *number == std::floor(*number) || std::abs(*number) < smallest_without_exponent ? "" : "e0");
    if (format == CellFormat::date || *number > longest_duration)
      return format_instant((*number - epoch_) * seconds_a_day);
    const auto milliseconds = std::llround(*number * seconds_a_day * 1000);
    return fmt::format("{}:{:02}:{:02}.{:03}", milliseconds / 3'600'000, milliseconds / 60'000 % 60,
                       milliseconds / 1000 % 60, milliseconds % 1000);
  }

  const std::string& source_;
  std::unique_ptr<zip_t, decltype(&zip_discard)> archive_{nullptr, &zip_discard};
  double epoch_ = 0;  ///< the serial day of 1970-01-01
  Names parts_;
  Names strings_;
  std::vector<CellFormat> styles_;
};

std::size_t lines_with_digits(std::string_view text) {
  std::size_t count = 0;
  for (std::size_t at = 0; (at = text.find_first_of("0123456789", at)) != std::string_view::npos;
       at = text.find('\n', at))
    ++count;
  return count;
}

/// By its name in any case, or else by its number.
std::size_t find_sheet(const Names& names, const Located<std::string>& sheet) {
  const auto named = std::ranges::find(names, folded(*sheet), folded);
  if (named != names.end()) return static_cast<std::size_t>(named - names.begin());
  const double number = parse_number(*sheet).value_or(0);
  const bool numbered = number >= 1 && number <= static_cast<double>(names.size());
  return numbered ? Value(*sheet).set_origin(sheet.origin()).count() - 1
                  : position_among(*sheet, names, sheet.origin());
}

}  // namespace

RawTable read_workbook(const std::string& bytes, const std::string& source, const FileOptions& options) {
  const Workbook book(bytes, source);
  const auto read_sheet = [&](std::size_t sheet) {
    RawTable table = read_cells(book.sheet_text(sheet), '\t', source, options);
    table.record.notes.insert(table.record.notes.begin(),
                              fmt::format("The file is a workbook; this is its sheet '{}'.", book.names[sheet]));
    return table;
  };
  if (options.sheet) return read_sheet(find_sheet(book.names, options.sheet));

  // Notes and settings stand on sheets of their own; the data are on the one with far more rows.
  std::vector<std::size_t> rows;
  for (std::size_t sheet = 0; sheet < book.names.size() && book.names.size() > 1; ++sheet) {
    rows.push_back(lines_with_digits(book.sheet_text(sheet)));
  }
  if (book.names.empty()) throw InputError("{} has no sheets", source);
  if (rows.empty()) return read_sheet(0);
  const auto longest = std::ranges::max_element(rows);
  if (std::ranges::count_if(
          rows, [&](std::size_t count) { return count > std::min(*longest / 4, most_lines_of_notes); }) > 1) {
    throw InputError("{} has data on several sheets; choose one with --sheet; {}", source, suggest("", book.names));
  }
  return read_sheet(static_cast<std::size_t>(longest - rows.begin()));
}

}  // namespace pf
