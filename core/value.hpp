#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "core/text.hpp"

namespace pf {

/// A tree of settings or results: what a TOML file, a JSON file and a set of flags have in common.
/// Each node remembers where it was read, so a wrong one throws an InputError that names the place.
/// Text converts as a flag's argument would: "4" is a number, "4,8" a list, "a=1,b=2" a table.
class Value {
 public:
  struct Entry;
  using List = std::vector<Value>;
  using Entries = std::vector<Entry>;
  enum class Kind : std::uint8_t { null, flag, integer, real, text, list, table };

  /// A double holds every whole number up to this one.
  static constexpr std::size_t largest_count = std::size_t{1} << 53;

  Value();
  Value(bool flag);
  Value(double number);
  template <std::integral Integer>
  Value(Integer number) : Value(Kind::integer, static_cast<double>(number)) {}
  Value(std::string text);
  Value(const char* text);
  Value(List items);
  Value(const std::vector<double>& numbers);
  Value(const Names& texts);
  static Value table(std::initializer_list<Entry> entries = {});

  // Out of line, since inlining the members of a recursive type into every user slows the build.
  Value(const Value&);
  Value(Value&&) noexcept;
  Value& operator=(const Value&);
  Value& operator=(Value&&) noexcept;
  ~Value();

  [[nodiscard]] Kind kind() const { return kind_; }
  [[nodiscard]] bool is_null() const { return kind_ == Kind::null; }
  [[nodiscard]] bool is_number() const { return kind_ == Kind::integer || kind_ == Kind::real; }
  [[nodiscard]] bool is_nan() const { return number_ != number_; }
  [[nodiscard]] bool is_text() const { return kind_ == Kind::text; }
  [[nodiscard]] bool is_list() const { return kind_ == Kind::list; }
  [[nodiscard]] bool is_table() const { return kind_ == Kind::table; }

  [[nodiscard]] bool flag() const;
  /// Never NaN; infinite only where the user wrote `inf`.
  [[nodiscard]] double number() const;
  [[nodiscard]] double finite() const;
  [[nodiscard]] double positive() const;
  [[nodiscard]] double non_negative() const;
  /// Above 0 and at most 1.
  [[nodiscard]] double share() const;
  [[nodiscard]] std::size_t count(std::size_t least = 0, std::size_t most = largest_count) const;
  /// A number is spelled out, so that an expression or a column's name may be written without quotes.
  [[nodiscard]] std::string text() const;
  /// The position of this text among the choices.
  [[nodiscard]] std::size_t choice(const Names& choices) const;
  /// A lone value is a list of one.
  [[nodiscard]] List list() const;
  [[nodiscard]] std::vector<double> numbers() const;
  [[nodiscard]] std::vector<double> finite_numbers() const;
  [[nodiscard]] Names names() const;
  /// In the order of the file.
  [[nodiscard]] Entries entries() const;

  /// Null for a key that is absent.
  [[nodiscard]] const Value* find(std::string_view key) const;
  [[nodiscard]] bool has(std::string_view key) const { return find(key) != nullptr; }
  /// The value of a key that must be there.
  [[nodiscard]] const Value& operator[](std::string_view key) const;
  [[nodiscard]] Value get(std::string_view key, Value fallback) const;
  /// Refuses any other key, suggesting the nearest.
  void allow_only(const Names& keys) const;

  /// Adds or replaces a key. A null value becomes a table.
  Value& set(std::string_view key, Value value);
  void erase(std::string_view key);
  /// A null value becomes a list.
  void push_back(Value item);

  /// Such as "study.toml:12: horizon" or "--horizon".
  [[nodiscard]] const std::string& origin() const { return origin_; }
  Value& set_origin(std::string origin);
  [[noreturn]] void fail(std::string_view problem) const;

 private:
  Value(Kind kind, double number);
  [[noreturn]] void fail_expecting(std::string_view expected) const;
  void require_table() const;

  Kind kind_ = Kind::null;
  double number_ = 0;
  std::string text_;
  List items_;
  Entries entries_;
  std::string origin_;
};

struct Value::Entry {
  std::string key;
  Value value;
};

/// Whether a setting gives its values by name, as a table or as "a=1,b=2".
bool names_signals(const Value& setting);

}  // namespace pf
