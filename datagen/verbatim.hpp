#pragma once

#include <string_view>
#include <type_traits>
#include <utility>

#include "core/value.hpp"

namespace pf {

/// An option together with the way it was written. A record's recipe stores that, so it has "50:150" from a flag and
/// [50, 150] from a study. Only reading sets one, which keeps the two from disagreeing.
template <typename T>
class Verbatim {
 public:
  Verbatim() = default;
  /// A default, which the help shows but the recipe leaves out.
  explicit Verbatim(T fallback) : value_(fallback), written_(fallback) {}
  Verbatim(T value, Value written) : value_(std::move(value)), written_(std::move(written)), given_(true) {}

  const T& operator*() const { return value_; }
  const T* operator->() const { return &value_; }
  [[nodiscard]] bool given() const { return given_; }
  [[nodiscard]] const Value& written() const { return written_; }
  [[noreturn]] void fail(std::string_view problem) const { written_.fail(problem); }

 private:
  T value_{};
  Value written_;
  bool given_ = false;
};

template <typename T>
Value to_value(const Verbatim<T>& option) {
  return option.written();
}

/// Turns the check of a T into that of a Verbatim<T>.
template <typename Check>
constexpr auto verbatim(Check check) {
  return
      [check](const Value& value) { return Verbatim<std::invoke_result_t<Check, const Value&>>(check(value), value); };
}

}  // namespace pf
