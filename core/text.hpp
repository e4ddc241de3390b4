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
