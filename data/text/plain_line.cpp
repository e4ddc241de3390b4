#include "data/text/plain_line.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>

namespace pf {
namespace {

constexpr std::ptrdiff_t exact_digits = 15;
/// With a sign and a decimal mark.
constexpr std::ptrdiff_t longest_exact_number = exact_digits + 2;

/// Up to 15 digits and a power of ten are exact as doubles, so one division rounds correctly (Clinger 1990).
/// Longer numbers and exponents are left to the library, which takes twice as long.
fast_float::from_chars_result parse(const char* const start, const char* const end, char decimal, double& value) {
  static constexpr double powers[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                      1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  const bool negative = start < end && *start == '-';
  const char* at = start + (negative ? 1 : 0);
  std::uint64_t digits = 0;
  const auto take_digits = [&] {
    const char* const first = at;
    for (; at < end && *at >= '0' && *at <= '9' && at - start < longest_exact_number; ++at)
      digits = 10 * digits + static_cast<unsigned>(*at - '0');
    return at - first;
  };
  const auto whole = take_digits();
  const auto places = at < end && *at == decimal ? (++at, take_digits()) : 0;
  if (whole == 0 || whole + places > exact_digits || at - start >= longest_exact_number ||
      (at < end && (*at | 0x20) == 'e')) {
    return fast_float::from_chars_advanced(start, end, value,
                                           fast_float::parse_options(fast_float::chars_format::general, decimal));
  }
  value = static_cast<double>(static_cast<std::int64_t>(digits)) / powers[places] * (negative ? -1 : 1);
  return {at, std::errc()};
}

}  // namespace

bool split_plain_line(Line& line, char separator, char decimal, std::vector<std::optional<ParsedNumber>>& numbers) {
  const char* at = line.text.data();
  const char* const end = at + line.text.size();
  line.cells.resize(numbers.size());
  for (std::size_t c = 0; c < numbers.size(); ++c) {
    if (c > 0 && at++ == end) return false;
    while (at < end && *at == ' ') ++at;
    double value = 0;
    const auto parsed = parse(at, end, decimal, value);
    const char* stop = parsed.ptr;
    if (parsed.ec == std::errc() && (stop == end || *stop == separator)) {
      numbers[c] = ParsedNumber{value};
    } else {
      stop = std::find(at, end, separator);
      const auto unusual = [](unsigned char letter) { return letter == '"' || letter < ' '; };
      if (stop == at ? separator == ' ' : stop[-1] == ' ' || std::any_of(at, stop, unusual)) return false;
      numbers[c].reset();
    }
    line.cells[c] = {at, stop};
    at = stop;
  }
  return at == end;
}

}  // namespace pf
