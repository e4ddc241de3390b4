#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/value.hpp"

/// Members of options that remember where they were read, for faults that only show once the data or the model is
/// known. An origin is a text such as "study.toml:12: horizon" or "--horizon".
namespace pf {

/// Throws an InputError that names the origin.
[[noreturn]] void fail_at(std::string_view origin, std::string_view problem);

/// Throws the InputError for a key that the table at `origin` lacks. The flags of a command have no origin.
[[noreturn]] void fail_missing(std::string_view origin, std::string_view key);

/// The position of `name` among the choices. The error for an unknown one suggests the nearest.
std::size_t position_among(std::string_view name, const Names& choices, std::string_view origin);

/// An optional with an origin. When its key was not given, the origin is that of the table.
template <typename T>
class Located : public std::optional<T> {
 public:
  using std::optional<T>::optional;

  [[nodiscard]] const std::string& origin() const { return origin_; }
  /// `key` has to outlive this, as a field's does.
  void locate(std::string origin, std::string_view key = {}) {
    origin_ = std::move(origin);
    key_ = key;
  }

  [[noreturn]] void fail(std::string_view problem) const { fail_at(origin_, problem); }
  /// The value, or else an error that asks for the key.
  [[nodiscard]] const T& required() const {
    if (!this->has_value()) fail_missing(origin_, key_);
    return **this;
  }

 private:
  std::string origin_;
  std::string_view key_;
};

/// An entry of a table whose keys the user chooses, such as the names of signals.
template <typename T>
struct Named {
  std::string name;
  T value{};
  std::string origin;

  [[noreturn]] void fail(std::string_view problem) const { fail_at(origin, problem); }
};

/// In the order of the file. A flag spells it "a=1,b=2".
template <typename T>
using ByName = std::vector<Named<T>>;

/// For a table that no struct of options has read, such as one among a list of models.
ByName<double> numbers_by_name(const Value& table);

/// Null when no entry has the name.
template <typename T>
const T* find_named(const ByName<T>& table, std::string_view name) {
  for (const auto& entry : table) {
    if (entry.name == name) return &entry.value;
  }
  return nullptr;
}

/// One value for all signals, or values for those that are named.
template <typename T>
struct PerSignal {
  PerSignal() = default;
  PerSignal(T for_all) : all(std::move(for_all)) {}
  PerSignal(ByName<T> by_name) : named(std::move(by_name)) {}

  /// A value for each signal. `fallbacks` serve where this has none, and a name that is no signal is an error.
  [[nodiscard]] std::vector<T> resolve(const Names& signals, std::vector<T> fallbacks = {}) const {
    fallbacks.resize(signals.size());
    if (all) fallbacks.assign(signals.size(), *all);
    for (const auto& entry : named) fallbacks[position_among(entry.name, signals, entry.origin)] = entry.value;
    return fallbacks;
  }

  /// Reading a table of names leaves the default here, for the other signals.
  std::optional<T> all;
  ByName<T> named;
};

}  // namespace pf
