#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "core/fields.hpp"
#include "core/flag.hpp"
#include "core/json.hpp"

/// Reads, writes and describes the structs of core/fields.hpp.
///
/// A member is a bool, a number, a string, a path, an enum with spellings, a struct with fields, or a Value that is
/// parsed later (an expression); or an optional, Located, vector, ByName or PerSignal of those. Any other type T needs
/// the functions `T from_value(Tag<T>, const Value&)` and `Value to_value(const T&)`.
namespace pf {

/// Leaves the members whose keys are absent as they are, and passes over keys that are not among the fields.
template <HasFields T>
void read_fields(const Value& table, T& object);

template <HasFields T>
T read_fields(const Value& table) {
  T object{};
  read_fields(table, object);
  return object;
}

/// In the order of the fields. Members without a value are left out.
template <HasFields T>
Value to_value(const T& object);

/// For the command line, the help, and refusing unknown keys.
template <HasFields T>
Flags flags_of(const T& defaults = {});

namespace field_io {

template <typename T, template <typename...> typename Template>
constexpr bool is_a = false;
template <template <typename...> typename Template, typename... Arguments>
constexpr bool is_a<Template<Arguments...>, Template> = true;

template <typename T>
concept Optional = is_a<T, std::optional> || is_a<T, Located>;
template <typename T>
concept Table = is_a<T, std::vector> && is_a<typename T::value_type, Named>;
template <typename T>
concept Text = std::same_as<T, std::string> || std::same_as<T, std::filesystem::path>;
template <typename Check, typename T>
concept Gives = std::same_as<std::invoke_result_t<Check, const Value&>, T>;

template <typename T, typename Check>
void read(const Value& value, const Check& check, T& member) {
  if constexpr (Gives<Check, T>) {
    member = check(value);
  } else if constexpr (Optional<T>) {
    if (!member) member.emplace();
    read(value, check, *member);
    if constexpr (is_a<T, Located>) member.locate(value.origin());
  } else if constexpr (is_a<T, PerSignal>) {
    names_signals(value) ? read(value, check, member.named) : read(value, check, member.all);
  } else if constexpr (Table<T>) {
    member.clear();
    for (const auto& [name, item] : value.entries()) {
      member.push_back({.name = name, .origin = item.origin()});
      read(item, check, member.back().value);
    }
  } else if constexpr (is_a<T, std::vector>) {
    member.clear();
    for (const auto& item : value.list()) read(item, check, member.emplace_back());
  } else if constexpr (!std::same_as<Check, Unchecked>) {
    member = static_cast<T>(check(value));
  } else if constexpr (std::same_as<T, Value>) {
    member = value;
  } else if constexpr (std::same_as<T, bool>) {
    member = value.flag();
  } else if constexpr (std::unsigned_integral<T>) {
    member = static_cast<T>(value.count());
  } else if constexpr (std::same_as<T, double>) {
    member = read_exact(value);
  } else if constexpr (Text<T>) {
    member = value.text();
  } else if constexpr (HasSpellings<T>) {
    member = spellings(Tag<T>{})[value.choice(names_of(Tag<T>{}))].value;
  } else if constexpr (HasFields<T>) {
    value.allow_only(keys_of(flags_of<T>()));
    read_fields(value, member);
  } else {
    member = from_value(Tag<T>{}, value);
  }
}

/// Null for a member without a value.
template <typename T>
Value write(const T& member) {
  if constexpr (Optional<T>) {
    return member ? write(*member) : Value();
  } else if constexpr (is_a<T, PerSignal>) {
    return member.named.empty() ? write(member.all) : write(member.named);
  } else if constexpr (Table<T>) {
    Value table = Value::table();
    for (const auto& entry : member) table.set(entry.name, write(entry.value));
    return table;
  } else if constexpr (is_a<T, std::vector>) {
    Value list = Value::List();
    for (const auto& item : member) list.push_back(write(item));
    return list;
  } else if constexpr (std::same_as<T, Value> || std::is_arithmetic_v<T>) {
    return member;
  } else if constexpr (Text<T>) {
    return std::string(member);
  } else if constexpr (HasSpellings<T>) {
    return name_of(member);
  } else {
    return to_value(member);
  }
}

template <typename T>
std::string argument_of() {
  if constexpr (Optional<T>) {
    return argument_of<typename T::value_type>();
  } else if constexpr (is_a<T, PerSignal>) {
    return argument_of<decltype(T::all)>();
  } else if constexpr (Table<T>) {
    return "NAME=VALUE...";
  } else if constexpr (is_a<T, std::vector>) {
    return argument_of<typename T::value_type>() + "...";
  } else if constexpr (std::same_as<T, bool>) {
    return "";
  } else if constexpr (std::is_arithmetic_v<T>) {
    return std::integral<T> ? "N" : "X";
  } else if constexpr (Text<T>) {
    return std::same_as<T, std::string> ? "NAME" : "FILE";
  } else if constexpr (HasSpellings<T>) {
    return join(names_of(Tag<T>{}), "|");
  } else {
    return HasFields<T> ? "TABLE" : "VALUE";
  }
}

/// Calls `visit(field, member)` for each field of the object and of its groups.
template <typename T, typename Visit>
void for_each_field(T& object, const Visit& visit) {
  const auto one = [&]<typename Entry>(const Entry& entry) {
    if constexpr (is_a<Entry, Group>) {
      for_each_field(object.*entry.member, visit);
    } else {
      visit(entry, object.*entry.member);
    }
  };
  std::apply([&](const auto&... entries) { (one(entries), ...); }, fields(Tag<std::remove_const_t<T>>{}));
}

}  // namespace field_io

template <HasFields T>
void read_fields(const Value& table, T& object) {
  field_io::for_each_field(object, [&]<typename Member>(const auto& entry, Member& member) {
    if (const Value* value = table.find(entry.key)) {
      field_io::read(*value, entry.check, member);
    } else if constexpr (field_io::is_a<Member, Located>) {
      member.locate(table.origin(), entry.key);
    }
  });
}

template <HasFields T>
Value to_value(const T& object) {
  Value table = Value::table();
  field_io::for_each_field(object, [&](const auto& entry, const auto& member) {
    if (Value value = field_io::write(member); !value.is_null()) table.set(entry.key, std::move(value));
  });
  return table;
}

template <HasFields T>
Flags flags_of(const T& defaults) {
  Flags flags;
  field_io::for_each_field(defaults, [&]<typename Member>(const auto& entry, const Member& member) {
    add_flag(flags, entry.key, entry.argument != nullptr ? entry.argument : field_io::argument_of<Member>(), entry.help,
             field_io::write(member));
  });
  return flags;
}

}  // namespace pf
