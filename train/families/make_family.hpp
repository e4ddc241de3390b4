#pragma once

#include <utility>

#include "core/field_io.hpp"
#include "train/families/family.hpp"

namespace pf {

/// The record of a family whose options are a struct with fields. See `Structure` for the two functions.
template <HasFields Options>
Family make_family(const std::string& name, std::string help, FamilyTraits traits, ModelReader& read_model,
                   LagWindow (&check)(const Options&, const StructureContext&),
                   Fit (&fit)(const FitRequest&, const Options&)) {
  const auto read_options = [name, check_options = &check, fit_options = &fit](const Value& settings) {
    const auto options = std::make_shared<const Options>(read_fields<Options>(settings));
    return Structure{.check = [=](const StructureContext& context) { return check_options(*options, context); },
                     .fit =
                         [=](FitRequest request) {
                           request.family = name;
                           return fit_options(request, *options);
                         }};
  };
  return {name, std::move(help), std::move(traits), flags_of<Options>(), read_model, read_options};
}

}  // namespace pf
