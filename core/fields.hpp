#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <string_view>
#include <tuple>
#include <type_traits>

#include "core/located.hpp"
#include "core/value.hpp"

/// Options and results are plain structs, each with one table of its fields:
///
///     struct MpcOptions {
///       std::size_t horizon = 20;
///     };
///     constexpr auto fields(Tag<MpcOptions>) {
///       return std::tuple{field("horizon", &MpcOptions::horizon, at_least(1), "samples that are predicted")};
///     }
///
/// The default stands in the struct. core/field_io.hpp makes the parser, the help and the JSON from the table.
namespace pf {

/// Lets a function be overloaded on a type, of which there is no object yet.
template <typename T>
struct Tag {};

/// A check turns a Value into a member, or into each element of one, and throws when it is wrong. Any function of a
/// `const Value&` will do. Results need none, and their numbers may then be NaN.
struct Unchecked {};

struct CountCheck {
  std::size_t least;
  std::size_t most;

  std::size_t operator()(const Value& value) const { return value.count(least, most); }
};
constexpr CountCheck at_least(std::size_t least) { return {least, Value::largest_count}; }
constexpr CountCheck between(std::size_t least, std::size_t most) { return {least, most}; }

struct NumberCheck {
  double (Value::*read)() const;

  double operator()(const Value& value) const { return (value.*read)(); }
};
/// It may be infinite.
constexpr NumberCheck any_number{&Value::number};
constexpr NumberCheck finite_number{&Value::finite};
constexpr NumberCheck positive_number{&Value::positive};
constexpr NumberCheck non_negative_number{&Value::non_negative};
/// Above 0 and at most 1.
constexpr NumberCheck positive_share{&Value::share};

template <typename Owner, typename Member, typename Check>
struct Field {
  std::string_view key;
  Member Owner::* member;
  Check check;
  /// Without the default, which the help adds from the struct.
  std::string_view help;
  const char* argument = nullptr;

  /// How the help shows the value, where the member's type does not say enough. See `Flag::argument`.
  [[nodiscard]] constexpr Field shown_as(const char* text) const { return {key, member, check, help, text}; }
};

template <typename Owner, typename Member, typename Check>
constexpr Field<Owner, Member, Check> field(std::string_view key, Member Owner::* member, Check check,
                                            std::string_view help) {
  return {key, member, check, help};
}

template <typename Owner, typename Member>
constexpr Field<Owner, Member, Unchecked> field(std::string_view key, Member Owner::* member,
                                                std::string_view help = {}) {
  return {key, member, {}, help};
}

/// A member whose own fields stand among its owner's, rather than in a table of their own.
template <typename Owner, typename Member>
struct Group {
  Member Owner::* member;
};

template <typename Owner, typename Member>
constexpr Group<Owner, Member> group(Member Owner::* member) {
  return {member};
}

template <typename T>
concept HasFields = requires { fields(Tag<T>{}); };

/// An enum that users or files name has a table of spellings, in which the order means nothing to the code:
///
///     constexpr auto spellings(Tag<Optimizer>) {
///       return std::array{Spelling{"lm", Optimizer::levenberg_marquardt}, Spelling{"bfgs", Optimizer::bfgs}};
///     }
template <typename Enum>
struct Spelling {
  const char* name;
  Enum value;
};
template <typename Enum>
Spelling(const char*, Enum) -> Spelling<Enum>;

template <typename T>
concept HasSpellings = requires { spellings(Tag<T>{}); };

template <HasSpellings Enum>
std::string name_of(Enum value) {
  for (const auto& spelling : spellings(Tag<Enum>{})) {
    if (spelling.value == value) return spelling.name;
  }
  return {};
}

template <HasSpellings Enum>
Names names_of(Tag<Enum> tag) {
  Names names;
  for (const auto& spelling : spellings(tag)) names.emplace_back(spelling.name);
  return names;
}

}  // namespace pf
