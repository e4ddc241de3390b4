#include "core/flag.hpp"

#include <algorithm>

namespace pf {
namespace {

/// Empty for what means "none": nothing, NaN, false, an empty text or list, or a table.
std::string spell_default(const Value& value) {
  if (value.is_nan()) return "";
  if (value.is_number() || value.is_text()) return value.text();
  if (value.kind() == Value::Kind::flag) return value.flag() ? "true" : "";
  Names items;
  for (const auto& item : value.is_list() ? value.list() : Value::List()) items.push_back(spell_default(item));
  return join(items, ",");
}

bool has_key(const Flags& flags, std::string_view key) { return std::ranges::count(flags, key, &Flag::key) > 0; }

}  // namespace

void add_flag(Flags& flags, std::string_view key, std::string argument, std::string_view help, const Value& fallback) {
  if (has_key(flags, key)) return;
  const std::string shown = spell_default(fallback);
  flags.push_back(
      {std::string(key), std::move(argument), std::string(help) + (shown.empty() ? "" : " (default " + shown + ")")});
}

Flags concatenate(std::initializer_list<Flags> groups) {
  Flags all;
  for (const auto& group : groups) {
    for (const auto& flag : group) {
      if (!has_key(all, flag.key)) all.push_back(flag);
    }
  }
  return all;
}

Names keys_of(const Flags& flags) {
  Names keys;
  for (const auto& flag : flags) keys.push_back(flag.key);
  return keys;
}

}  // namespace pf
