#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pf {

using Names = std::vector<std::string>;

std::string_view trim(std::string_view text);
std::string ascii_lower(std::string_view text);

constexpr bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
/// Whether `word` is among the entries of a list such as "a|b c|d".
bool is_among(std::string_view word, std::string_view list);

/// Replaces every `from`, which is not empty.
std::string replaced(std::string_view text, std::string_view from, std::string_view to);

/// The trimmed pieces between separators. Separators inside brackets do not count: "a=max(1,2),b" has two pieces.
Names split(std::string_view text, char separator);
std::string join(const Names& names, std::string_view separator = ", ");

/// The number that the whole text spells, with a decimal point and in any locale.
std::optional<double> parse_number(std::string_view text);

/// The end of a message about a wrong name: "did you mean 'x'?" when one is near, and the choices.
std::string suggest(std::string_view wrong, const Names& choices);

/// 64-bit FNV-1a as 16 hexadecimal digits. It tells changed inputs apart; it is no defence against forgery.
std::string checksum(std::string_view bytes);

}  // namespace pf
