#include "data/time/stamp.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cmath>

#include "core/text.hpp"
#include "core/unicode.hpp"
#include "data/columns.hpp"

namespace pf {
namespace {

constexpr std::array<std::string_view, 12> month_names{"jan|january|januar|janv|janvier|ene|enero",
                                                       "feb|february|februar|févr|février|febrero",
                                                       "mar|march|mär|märz|mrz|mars|marzo",
                                                       "apr|april|avr|avril|abr|abril",
                                                       "may|mai|mayo",
                                                       "jun|june|juni|juin|junio",
                                                       "jul|july|juli|juil|juillet|julio",
                                                       "aug|august|août|ago|agosto",
                                                       "sep|sept|september|septembre|septiembre",
                                                       "oct|october|okt|oktober|octobre|octubre",
                                                       "nov|november|novembre|noviembre",
                                                       "dec|december|dez|dezember|déc|décembre|dic|diciembre"};
/// Words that may stand in a stamp but say nothing.
constexpr std::string_view fillers =
    "t|at|de|st|nd|rd|th|uhr|day|days|年|月|日|mon|tue|wed|thu|fri|sat|sun|monday|tuesday|wednesday|thursday|friday|"
    "saturday|sunday";

/// Hours ahead of UTC. CST and BST have other meanings too, but only the change between winter and summer time matters.
constexpr std::pair<std::string_view, int> zones[] = {{"z|utc|gmt|wet", 0}, {"cet|mez|bst|west", 1},
                                                      {"cest|mesz|eet", 2}, {"eest|msk", 3},
                                                      {"jst|kst", 9},       {"aest", 10},
                                                      {"aedt", 11},         {"edt", -4},
                                                      {"est|cdt", -5},      {"cst|mdt", -6},
                                                      {"mst|pdt", -7},      {"pst", -8}};

constexpr std::size_t longest_stamp = 64;  // bytes; a longer cell is a remark
constexpr std::size_t most_digits = 9;     // that always fit an int; of a fraction, they reach to nanoseconds
constexpr int largest_offset = 14;         // hours, of any zone
constexpr int first_short_year = 70;       // a year of two digits lies between 1970 and 2069
// These seconds from 1970 keep the year between 0 and 9999.
constexpr double earliest_instant = -6e10;
constexpr double latest_instant = 2.5e11;

bool is_letter(char letter) { return (letter & 0x80) != 0 || ((letter | 0x20) >= 'a' && (letter | 0x20) <= 'z'); }

class StampParser {
 public:
  explicit StampParser(std::string_view text) : rest_(text) {}

  std::optional<Stamp> parse() {
    while (!rest_.empty()) {
      const char next = rest_[0];
      bool valid = true;
      if (is_digit(next)) {
        valid = read_digits();
      } else if (is_letter(next)) {
        valid = read_word();
      } else if (stamp_.has_clock && (next == '+' || next == '-') && (count_ == 3 || count_ == 0 || month_ > 0)) {
        valid = read_offset();
      } else {
        valid = std::string_view(count_ > 0 || month_ > 0 ? " ,-/._" : " ,").find(next) != std::string_view::npos;
        dashes_ = dashes_ || next == '-';
        rest_.remove_prefix(1);
      }
      if (!valid) return std::nullopt;
    }
    return arrange_fields() ? std::optional(stamp_) : std::nullopt;
  }

 private:
  [[nodiscard]] bool has_date() const { return count_ == (month_ > 0 ? 2 : 3); }

  template <typename Test>
  std::string_view take(Test belongs) {
    const auto run =
        rest_.substr(0, static_cast<std::size_t>(std::ranges::find_if_not(rest_, belongs) - rest_.begin()));
    rest_.remove_prefix(run.size());
    return run;
  }
  static int whole(std::string_view run) {
    int number = 0;
    for (const char digit : run.substr(0, most_digits)) number = 10 * number + (digit - '0');
    return number;
  }
  /// Steps over one of the marks if a digit follows it.
  bool skip(std::string_view marks) {
    if (rest_.size() < 2 || marks.find(rest_[0]) == std::string_view::npos || !is_digit(rest_[1])) return false;
    rest_.remove_prefix(1);
    return true;
  }
  double fraction(std::string_view marks) {
    if (!skip(marks)) return 0;
    const auto run = take(is_digit).substr(0, most_digits);
    return whole(run) / std::pow(10.0, static_cast<double>(run.size()));
  }

  bool read_digits() {
    const auto run = take(is_digit);
    if (run.size() == 8 && count_ == 0 && !rest_.empty()) {  // 20240131T101500
      stamp_.fields = {whole(run.substr(0, 4)), whole(run.substr(4, 2)), whole(run.substr(6))};
      count_ = 3;
      return year_first_ = true;
    }
    if (!stamp_.has_clock && (rest_.starts_with(':') || has_date())) return read_clock(run);
    if (count_ == 3 || run.size() > 4 || (run.size() == 3 && !rest_.starts_with(" day"))) return false;
    year_first_ = year_first_ || (count_ == 0 && run.size() == 4);
    stamp_.fields[count_++] = whole(run);
    return true;
  }

  bool read_clock(std::string_view run) {
    std::array<int, 3> parts{whole(run), 0, 0};
    std::size_t count = 1;
    if (run.size() == 6 && count_ == 3) {
      parts = {whole(run.substr(0, 2)), whole(run.substr(2, 2)), whole(run.substr(4))};
      count = 3;
    }
    while (count < 3 && skip(has_date() ? ":." : ":")) parts[count++] = whole(take(is_digit));
    if (count < 2 || parts[1] > 59 || parts[2] > 60 || (count_ > 0 && parts[0] > 24)) return false;
    const std::size_t before = rest_.size();
    const double part = fraction(count == 3 ? ".,:" : ".");
    const bool minutes_first = count == 2 && rest_.size() < before;  // 12:30.5
    stamp_.seconds =
        minutes_first ? parts[0] * 60.0 + parts[1] + part : parts[0] * 3600.0 + parts[1] * 60 + parts[2] + part;
    return stamp_.has_clock = true;
  }

  bool read_offset() {
    const int sign = rest_[0] == '-' ? -1 : 1;
    if (!skip("+-")) return false;
    const auto run = take(is_digit);
    const int hours = run.size() == 4 ? whole(run) / 100 : whole(run);
    const int minutes = run.size() == 4 ? whole(run) % 100 : skip(":") ? whole(take(is_digit)) : 0;
    if (hours > largest_offset || minutes > 59) return false;
    stamp_.offset = sign * (hours * 3600 + minutes * 60);
    return true;
  }

  bool read_word() {
    const std::string name = folded(take(is_letter));
    if (name == "t" || name == " ") return count_ > 0;
    if ((name == "am" || name == "pm") && stamp_.has_clock && stamp_.seconds < 13 * 3600) {
      stamp_.seconds = std::fmod(stamp_.seconds, seconds_a_day / 2) + (name == "pm" ? seconds_a_day / 2 : 0);
      return true;
    }
    for (const auto& [names, hours] : zones) {
      if (!stamp_.has_clock || !is_among(name, names)) continue;
      stamp_.offset = hours * 3600;
      return true;
    }
    const auto month = std::ranges::find_if(month_names, [&](auto names) { return is_among(name, names); });
    if (month == month_names.end() || month_ > 0) return is_among(name, fillers);
    month_ = static_cast<int>(month - month_names.begin()) + 1;
    return true;
  }

  bool arrange_fields() {
    auto& fields = stamp_.fields;
    if (month_ > 0) {
      fields = {fields[year_first_ ? 0 : 1], month_, fields[year_first_ ? 1 : 0]};
      stamp_.form = Stamp::Form::date;
      return count_ == 2 && stamp_.days(DateOrder::ymd);
    }
    if (count_ < 3) {
      fields = {0, 0, fields[0]};
      stamp_.form = count_ == 0 ? Stamp::Form::clock : Stamp::Form::day;
      return stamp_.has_clock && count_ < 2;
    }
    stamp_.form = year_first_                  ? Stamp::Form::date
                  : dashes_ && fields[2] < 100 ? Stamp::Form::short_year
                                               : Stamp::Form::unordered;
    return stamp_.days(DateOrder::dmy) || stamp_.days(DateOrder::mdy) || stamp_.days(DateOrder::ymd);
  }

  std::string_view rest_;
  Stamp stamp_;
  std::size_t count_ = 0;  ///< of the date's numbers so far
  int month_ = 0;          ///< if it was named
  bool year_first_ = false;
  bool dashes_ = false;
};

}  // namespace

std::optional<int> Stamp::days(DateOrder order) const {
  if (form == Form::day || form == Form::clock) return fields[2];
  auto [year, month, day] = fields;
  if (form != Form::date && order != DateOrder::ymd) std::swap(year, day);
  if (form != Form::date && order == DateOrder::mdy) std::swap(month, day);
  if (year < 100) year += year < first_short_year ? 2000 : 1900;
  if (month > 12 || day > 31) return std::nullopt;
  const auto date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return static_cast<int>(std::chrono::sys_days(date).time_since_epoch().count());
}

std::optional<Stamp> read_stamp(std::string_view text) {
  if (text.size() > longest_stamp || std::ranges::none_of(text, is_digit)) return std::nullopt;
  return StampParser(text).parse();
}

std::string format_instant(double seconds) {
  const auto milliseconds =
      std::chrono::milliseconds(std::llround(std::clamp(seconds, earliest_instant, latest_instant) * 1000));
  const auto days = std::chrono::floor<std::chrono::days>(milliseconds);
  const std::chrono::year_month_day date{std::chrono::sys_days(days)};
  const auto rest = (milliseconds - days).count();
  return fmt::format("{:04}-{:02}-{:02} {:02}:{:02}:{:02}{}", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()), rest / 3'600'000,
                     rest / 60'000 % 60, rest / 1000 % 60, rest % 1000 == 0 ? "" : fmt::format(".{:03}", rest % 1000));
}

}  // namespace pf
