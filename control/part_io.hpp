#pragma once

#include "control/part.hpp"
#include "core/error.hpp"
#include "core/field_io.hpp"

/// The templates of control/part.hpp that parse.
namespace pf {

template <typename T>
template <typename Parse>
IfUsed<T> IfUsed<T>::from(const Parse& parse) {
  IfUsed setting;
  try {
    setting.value_ = parse();
  } catch (const InputError& error) {
    setting.fault_ = error.what();
  }
  return setting;
}

template <typename T, typename Check>
IfUsed<T> IfUsedCheck<T, Check>::operator()(const Value& value) const {
  return IfUsed<T>::from([&] {
    T member{};
    field_io::read(value, check, member);
    return member;
  });
}

template <typename T>
Value to_value(const IfUsed<T>& setting) {
  return field_io::write(*setting);
}

template <typename Traits, typename Product, typename... Arguments>
template <HasFields Options>
PartRecord<Traits, Product, Arguments...>::PartRecord(std::string its_name, std::string its_help, Traits its_traits,
                                                      Product (*make)(const Options&, Arguments...))
    : name(std::move(its_name)),
      help(std::move(its_help)),
      traits(its_traits),
      flags(flags_of<Options>()),
      read_([make](const Value& table) {
        const auto options = read_fields<Options>(table);
        Chosen chosen{.make = std::bind_front(make, options)};
        if constexpr (requires { model_references(options); }) chosen.models = model_references(options);
        return chosen;
      }) {}

}  // namespace pf
