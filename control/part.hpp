#pragma once

#include <functional>
#include <string>
#include <vector>

#include "core/fields.hpp"
#include "core/flag.hpp"
#include "core/registry.hpp"

/// What controllers, estimators, set-point layers and optimisation methods have in common: each is a part of a loop,
/// which a key chooses from a list of records. Files that make a record or read options include control/part_io.hpp.
namespace pf {

/// A setting that a loop may have no use for, as when it inherits the key through `like`. A wrong value is an error
/// only once it is used.
template <typename T>
class IfUsed {
 public:
  /// Keeps what `parse` returns, or the InputError that it throws.
  template <typename Parse>
  static IfUsed from(const Parse& parse);

  IfUsed() = default;
  IfUsed(T value) : value_(std::move(value)) {}

  void check() const {
    if (!fault_.empty()) fail_at({}, fault_);
  }
  const T& operator*() const { return *operator->(); }
  const T* operator->() const {
    check();
    return &value_;
  }
  T* operator->() {
    check();
    return &value_;
  }

 private:
  T value_{};
  std::string fault_;
};

/// The check of a field whose member is an IfUsed<T>.
template <typename T, typename Check>
struct IfUsedCheck {
  Check check;

  IfUsed<T> operator()(const Value& value) const;
};

template <typename T, typename Check = Unchecked>
constexpr IfUsedCheck<T, Check> if_used(Check check = {}) {
  return {check};
}

/// A model of the study, a model or plant file, or "plant".
using ModelReference = Located<std::string>;

/// For a part with no keys of its own.
struct NoOptions {};
constexpr auto fields(Tag<NoOptions>) { return std::tuple{}; }

/// One kind of part. `Traits` say what it can do.
template <typename Traits, typename Product, typename... Arguments>
class PartRecord {
 public:
  /// The kind that a loop chose, with the options that the loop gave it.
  struct Chosen {
    const PartRecord* record = nullptr;
    std::function<Product(Arguments...)> make;
    std::vector<ModelReference> models;  ///< that those options name
  };

  /// The fields of `Options` become keys of a loop. Where they name models, a function
  /// `model_references(const Options&)` has to list those.
  template <HasFields Options>
  PartRecord(std::string its_name, std::string its_help, Traits its_traits,
             Product (*make)(const Options&, Arguments...));

  /// Reads its own keys from a loop's table.
  [[nodiscard]] Chosen choose(const Value& table) const {
    Chosen chosen = read_(table);
    chosen.record = this;
    return chosen;
  }

  std::string name;
  std::string help;  ///< one line
  Traits traits;
  Flags flags;  ///< of its own options

 private:
  std::function<Chosen(const Value&)> read_;
};

/// Such as "a, b and c", for messages.
std::string spell_list(Names names, std::string_view conjunction);

/// The names of the records that have a trait.
template <typename Record, typename Trait>
Names names_with(const Registry<Record>& records, Trait trait) {
  Names names;
  for (const Record& record : records) {
    if (std::invoke(trait, record.traits)) names.push_back(record.name);
  }
  return names;
}

}  // namespace pf
