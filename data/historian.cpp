#include "data/historian.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/error.hpp"
#include "core/unicode.hpp"
#include "data/columns.hpp"
#include "data/experiment_column.hpp"
#include "data/rows.hpp"
#include "data/text_cells.hpp"

namespace pf {
namespace {

/// In classic OPC (Open Platform Communications), the qualities from 192 to 223 are good.
constexpr double opc_good = 192;
constexpr double opc_good_codes = 32;

std::string name_key(const std::string& name) {
  std::string key = folded(name);
  std::erase_if(key, [](char letter) { return letter == ' ' || letter == '_' || letter == '.' || letter == '-'; });
  return key;
}

std::optional<std::size_t> column_among(const Record& record, std::string_view names) {
  for (std::size_t c = 0; c < record.columns.size(); ++c) {
    if (is_among(name_key(record.columns[c].name), names)) return c;
  }
  return std::nullopt;
}

bool is_text(const RawTable& table, std::size_t column) {
  return table.text_cells[column].size() == table.record.rows();
}
bool says_good(const std::string& quality) {
  return folded(quality).starts_with("good") || is_among(folded(quality), "ok|true|valid|normal|gut");
}

/// Numeric qualities have no common meaning: 0 is bad in classic OPC, where 192 is good, and good in OPC UA.
std::vector<bool> good_qualities(const RawTable& table, std::size_t column, const Names& qualities,
                                 const FileOptions& options) {
  const auto classic = [](const std::string& name) {
    const double code = parse_number(name).value_or(0);
    return code >= opc_good && code < opc_good + opc_good_codes;
  };
  const bool boolean = is_among(name_key(table.record.columns[column].name), "good|isgood");
  const Names stated = options.good_quality.value_or(Names());
  std::vector<bool> good;
  for (const auto& quality : qualities) {
    const auto is_stated = [&](const std::string& name) { return folded(name) == folded(quality); };
    good.push_back(stated.empty() ? says_good(quality) || classic(quality) || (boolean && quality == "1")
                                  : std::ranges::any_of(stated, is_stated));
  }
  const auto is_bad = [](const std::string& name) { return folded(name).starts_with("bad"); };
  if (!stated.empty() || std::ranges::count(good, true) > 0 || std::ranges::all_of(qualities, is_bad)) return good;
  if (qualities.size() == 1 && parse_number(qualities[0])) return {true};
  throw InputError("{}: it is unclear which qualities in column {} are good; name them with --good-quality; {}",
                   table.record.source, table.record.columns[column].name, suggest("", qualities));
}

/// The rows whose quality is given and is not good.
std::vector<bool> bad_rows(const RawTable& table, std::size_t column, const FileOptions& options) {
  const Categories qualities = categories_of(table, column);
  const auto good = good_qualities(table, column, qualities.names, options);
  std::vector<bool> bad;
  for (const std::size_t quality : qualities.of_row) bad.push_back(quality != no_row && !good[quality]);
  return bad;
}

constexpr std::string_view bad_quality_repair = "values of bad quality read as missing";

/// How far apart the stamps in one row may be: a quarter of the usual interval of the tag with the most values.
double stamp_tolerance(const RowList& order, const std::vector<double>& times, const Categories& tags) {
  std::vector<std::vector<double>> intervals(tags.names.size());
  std::vector<double> last(tags.names.size(), missing);
  for (const std::size_t row : order) {
    const std::size_t tag = tags.of_row[row];
    if (times[row] > last[tag]) intervals[tag].push_back(times[row] - last[tag]);
    last[tag] = times[row];
  }
  const auto& fastest = *std::ranges::max_element(intervals, {}, [](const auto& own) { return own.size(); });
  return fastest.empty() ? 0 : quantile(fastest, 0.5) / 4;
}

std::optional<LongForm> form_by_content(const RawTable& table) {
  const Record& record = table.record;
  RowList texts;
  RowList numbers;
  for (std::size_t c = 0; c < record.columns.size(); ++c) {
    if (c != record.time_column) (is_text(table, c) ? texts : numbers).push_back(c);
  }
  if (numbers.size() != 1 || texts.empty() || texts.size() > 2) return std::nullopt;
  if (folded(record.columns[texts[0]].name) == experiment_column || categories_of(table, texts[0]).names.size() < 2)
    return std::nullopt;
  // Tags share their times, so that at least a quarter of the rows repeat one.
  if (4 * categories_of(table, *record.time_column).names.size() > 3 * record.rows()) return std::nullopt;
  LongForm form{.tag = texts[0], .value = numbers[0]};
  if (texts.size() == 2 && std::ranges::any_of(categories_of(table, texts[1]).names, says_good))
    form.quality = texts[1];
  return form;
}

}  // namespace

std::optional<LongForm> find_long_form(const RawTable& table, const FileOptions& options) {
  const Record& record = table.record;
  const auto quality = column_among(record, "quality|qual|status|opcquality|qualität|good|isgood");
  const auto unit = column_among(record, "unit|units|uom|engunits|einheit");
  if (const auto& given = options.long_table) {
    if (given->none) return std::nullopt;
    if (!record.time_column) given.fail("a long table needs a time column; name it with --time");
    const auto column = [&](const std::string& name) {
      return require_column(record, Value(name).set_origin(given.origin()));
    };
    return LongForm{column(given->tag), column(given->value),
                    given->quality ? std::optional(column(*given->quality)) : std::nullopt, unit};
  }
  if (!record.time_column) return std::nullopt;
  const auto value = column_among(record, "value|val|wert|valeur|valor|reading");
  auto tag = column_among(record, "tag|tagname|tagid|tagpath|pointname");
  if (!tag) {
    tag =
        column_among(record, "name|point|variable|signal|item|itemid|sensor|channel|parameter|metric|field|attribute");
    if (tag && !is_text(table, *tag)) tag.reset();
  }
  if (tag && value) return LongForm{*tag, *value, quality, unit};
  auto form = form_by_content(table);
  if (form && !form->quality) form->quality = quality;
  return form;
}

void pivot(RawTable& table, const LongForm& form, const FileOptions& options) {
  const Record& record = table.record;
  const Column& time = record.columns[*record.time_column];
  const Column& values = record.columns[form.value];
  const Categories tags = categories_of(table, form.tag);
  if (!values.fault.empty()) throw InputError("{}", values.fault);
  if (tags.names.empty()) throw InputError("{}: column {} names no tags", record.source, record.columns[form.tag].name);
  check_table_size(record.source, 0, tags.names.size());
  const Categories units =
      form.unit ? categories_of(table, *form.unit) : Categories{.of_row = RowList(record.rows(), no_row)};
  const auto bad = form.quality ? bad_rows(table, *form.quality, options) : std::vector<bool>(record.rows());
  std::vector<std::string_view> texts(record.rows());
  for (const auto& cell : table.text_cells[form.value]) texts[cell.row] = cell.text;

  RawTable wide{.record = {.source = record.source,
                           .columns = {{time.name, time.unit}},
                           .time_unit = record.time_unit,
                           .repairs = record.repairs,
                           .time_column = 0,
                           .time_origin = record.time_origin,
                           .notes = record.notes},
                .text_cells = std::vector<TextCells>(tags.names.size() + 1)};
  auto& columns = wide.record.columns;
  auto& repairs = wide.record.repairs;
  move_repairs(repairs, {});
  for (const auto& name : tags.names) columns.push_back({split_heading(name).name, split_heading(name).unit});
  RowList order;
  for (std::size_t row = 0; row < record.rows(); ++row) {
    tags.of_row[row] == no_row ? count_repair(repairs, "rows without a tag left out") : order.push_back(row);
  }
  std::ranges::stable_sort(order, {}, [&](std::size_t row) { return time.values[row]; });

  const double tolerance = stamp_tolerance(order, time.values, tags);
  std::size_t conflicts = 0;
  for (const std::size_t row : order) {
    if (wide.lines.empty() || time.values[row] > columns[0].values.back() + tolerance) {
      columns[0].values.push_back(time.values[row]);
      wide.lines.push_back(table.lines.empty() ? row + 1 : table.lines[row]);
      check_table_size(record.source + " with a column for each tag", wide.lines.size(), columns.size());
    }
    const std::size_t at = wide.lines.size() - 1;
    Column& column = columns[tags.of_row[row] + 1];
    TextCells& cells = wide.text_cells[tags.of_row[row] + 1];
    if (column.values.size() > at) {
      count_repair(repairs, "values with a repeated time; the later one kept", column.name, at);
      conflicts += std::abs(column.values[at] - values.values[row]) > 0 ? 1 : 0;
      if (!cells.empty() && cells.back().row == at) cells.pop_back();
    }
    column.values.resize(at + 1, missing);
    column.values[at] = bad[row] ? missing : values.values[row];
    if (bad[row]) count_repair(repairs, bad_quality_repair, column.name, at);
    if (!bad[row] && !texts[row].empty()) cells.push_back({at, texts[row]});
    if (units.of_row[row] != no_row) column.unit = bare_unit(units.names[units.of_row[row]]);
  }
  if (conflicts > conflicts_allowed(order.size())) {
    throw InputError(
        "{}: {} values share their tag and their time with another; export finer time stamps, or one run to a file",
        record.source, conflicts);
  }
  for (auto& column : columns) column.values.resize(wide.lines.size(), missing);
  wide.record.notes.push_back(fmt::format("It is a long table: {} values of {} tags, each of which becomes a column.",
                                          order.size(), tags.names.size()));
  wide.storage = std::move(table.storage);
  table = std::move(wide);
}

void apply_quality_columns(RawTable& table, const FileOptions& options) {
  auto& columns = table.record.columns;
  std::map<std::string, std::size_t> by_key;
  for (std::size_t c = 0; c < columns.size(); ++c) by_key.emplace(name_key(columns[c].name), c);
  for (std::size_t c = 0; c < columns.size(); ++c) {
    std::string key = name_key(columns[c].name);
    if (key.ends_with("value")) key.resize(key.size() - std::string_view("value").size());
    auto quality = by_key.find(key + "quality");
    if (quality == by_key.end()) quality = by_key.find(key + "status");
    if (quality == by_key.end()) continue;
    // "Product quality" may be a measurement and "Pump status" a switch, so the cells must look like qualities too.
    const auto& cells = table.text_cells[quality->second];
    const bool graded =
        std::ranges::any_of(cells, [](const TextCell& cell) { return folded(cell.text).starts_with("good"); }) ||
        2 * static_cast<std::size_t>(std::ranges::count(columns[quality->second].values, opc_good)) >
            table.record.rows();
    if (!graded && !options.good_quality) continue;
    const auto bad = bad_rows(table, quality->second, options);
    for (std::size_t row = 0; row < bad.size(); ++row) {
      if (!bad[row] || std::isnan(columns[c].values[row])) continue;
      columns[c].values[row] = missing;
      count_repair(table.record.repairs, bad_quality_repair, columns[c].name, row);
    }
  }
}

}  // namespace pf
