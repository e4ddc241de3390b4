#include "core/value.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/located.hpp"

namespace pf {

Value::Value() = default;
Value::Value(Kind kind, double number) : kind_(kind), number_(number) {}
Value::Value(bool flag) : Value(Kind::flag, flag ? 1 : 0) {}
Value::Value(double number) : Value(Kind::real, number) {}
Value::Value(std::string text) : kind_(Kind::text), text_(std::move(text)) {}
Value::Value(const char* text) : Value(std::string(text)) {}
Value::Value(List items) : kind_(Kind::list), items_(std::move(items)) {}
Value::Value(const std::vector<double>& numbers) : Value(List(numbers.begin(), numbers.end())) {}
Value::Value(const Names& texts) : Value(List(texts.begin(), texts.end())) {}
Value::Value(const Value&) = default;
Value::Value(Value&&) noexcept = default;
Value& Value::operator=(const Value&) = default;
Value& Value::operator=(Value&&) noexcept = default;
Value::~Value() = default;

Value Value::table(std::initializer_list<Entry> entries) {
  Value table(Kind::table, 0);
  table.entries_ = entries;
  return table;
}

bool Value::flag() const {
  if (kind_ == Kind::flag) return number_ != 0;
  if (is_text() && (text_ == "true" || text_ == "false")) return text_ == "true";
  fail_expecting("true or false");
}

double Value::number() const {
  const auto number = is_number() ? number_ : is_text() ? parse_number(text_) : std::nullopt;
  if (!number || std::isnan(*number)) fail_expecting("a number");
  return *number;
}

double Value::finite() const {
  if (!std::isfinite(number())) fail_expecting("a finite number");
  return number();
}

double Value::positive() const {
  if (finite() <= 0) fail_expecting("a number above 0");
  return number();
}

double Value::non_negative() const {
  if (finite() < 0) fail_expecting("a number that is 0 or more");
  return number();
}

double Value::share() const {
  if (finite() <= 0 || number() > 1) fail_expecting("a share above 0 and at most 1");
  return number();
}

std::size_t Value::count(std::size_t least, std::size_t most) const {
  const double whole = number();
  if (whole != std::floor(whole) || whole < static_cast<double>(least)) {
    fail_expecting(fmt::format("a whole number of at least {}", least));
  }
  if (whole > static_cast<double>(most)) fail(fmt::format("{} is past the limit of {}", whole, most));
  return static_cast<std::size_t>(whole);
}

std::string Value::text() const {
  if (is_number()) return fmt::format("{}", number_);
  if (!is_text()) fail_expecting("text");
  return text_;
}

std::size_t Value::choice(const Names& choices) const { return position_among(text(), choices, origin_); }

Value::List Value::list() const {
  if (is_list()) return items_;
  if (is_null()) return {};
  if (!is_text()) return List(1, *this);
  List items;
  if (trim(text_).empty()) return items;
  for (auto& piece : split(text_, ',')) items.emplace_back(std::move(piece)).origin_ = origin_;
  return items;
}

std::vector<double> Value::numbers() const {
  std::vector<double> numbers;
  for (const auto& item : list()) numbers.push_back(item.number());
  return numbers;
}

std::vector<double> Value::finite_numbers() const {
  std::vector<double> numbers;
  for (const auto& item : list()) numbers.push_back(item.finite());
  return numbers;
}

Names Value::names() const {
  Names names;
  for (const auto& item : list()) names.push_back(item.text());
  return names;
}

Value::Entries Value::entries() const {
  if (is_table() || is_null()) return entries_;
  if (!is_text()) fail_expecting("a table");
  Entries entries;
  for (const auto& item : list()) {
    const std::string_view pair = item.text_;
    const auto equals = pair.find('=', 1);
    if (equals == std::string_view::npos) item.fail_expecting("NAME=VALUE");
    auto& entry = entries.emplace_back();
    entry.key = trim(pair.substr(0, equals));
    entry.value = std::string(trim(pair.substr(equals + 1)));
    entry.value.origin_ = origin_ + " " + entry.key;
  }
  return entries;
}

const Value* Value::find(std::string_view key) const {
  require_table();
  const auto found = std::ranges::find(entries_, key, &Entry::key);
  return found == entries_.end() || found->value.is_null() ? nullptr : &found->value;
}

const Value& Value::operator[](std::string_view key) const {
  if (const auto* value = find(key)) return *value;
  fail_missing(origin_, key);
}

Value Value::get(std::string_view key, Value fallback) const {
  if (const auto* value = find(key)) return *value;
  return fallback;
}

void Value::allow_only(const Names& keys) const {
  require_table();
  for (const auto& [key, value] : entries_) {
    if (std::ranges::find(keys, key) == keys.end()) {
      value.fail(fmt::format("unknown key '{}'; {}", key, suggest(key, keys)));
    }
  }
}

Value& Value::set(std::string_view key, Value value) {
  require_table();
  kind_ = Kind::table;
  const auto found = std::ranges::find(entries_, key, &Entry::key);
  if (found == entries_.end()) {
    entries_.push_back({std::string(key), std::move(value)});
  } else {
    found->value = std::move(value);
  }
  return *this;
}

void Value::erase(std::string_view key) {
  std::erase_if(entries_, [key](const Entry& entry) { return entry.key == key; });
}

void Value::push_back(Value item) {
  if (!is_null() && !is_list()) fail_expecting("a list");
  kind_ = Kind::list;
  items_.push_back(std::move(item));
}

Value& Value::set_origin(std::string origin) {
  origin_ = std::move(origin);
  return *this;
}

void Value::fail(std::string_view problem) const { fail_at(origin_, problem); }

void Value::fail_expecting(std::string_view expected) const {
  std::string found = "nothing";
  if (is_number() || is_text()) found = fmt::format("'{}'", text().substr(0, 200));
  if (kind_ == Kind::flag) found = number_ != 0 ? "true" : "false";
  if (is_list()) found = "a list";
  if (is_table()) found = "a table";
  fail(fmt::format("expected {}, found {}", expected, found));
}

void Value::require_table() const {
  if (!is_table() && !is_null()) fail_expecting("a table");
}

bool names_signals(const Value& setting) {
  return setting.is_table() || (setting.is_text() && setting.text().find('=') != std::string::npos);
}

}  // namespace pf
