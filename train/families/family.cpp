#include "train/families/family.hpp"

#include <algorithm>
#include <utility>

namespace pf {
namespace {

/// The first family's help for an option, then that of the families to which it means something else.
std::string merged_help(const std::string& key) {
  ByName<Names> families_by_help;
  for (const Family& family : families()) {
    const auto flag = std::ranges::find(family.flags, key, &Flag::key);
    if (flag == family.flags.end()) continue;
    auto same = std::ranges::find(families_by_help, flag->help, &Named<Names>::name);
    if (same == families_by_help.end()) same = families_by_help.insert(same, {.name = flag->help});
    same->value.push_back(family.name);
  }
  Names parts;
  for (const auto& meaning : families_by_help)
    parts.push_back(parts.empty() ? meaning.name : "For " + join(meaning.value) + ": " + meaning.name);
  return join(parts, ". ");
}

}  // namespace

Family::Family(std::string its_name, std::string its_help, FamilyTraits its_traits, Flags its_flags,
               ModelReader& model_reader, OptionsReader options_reader)
    : name(std::move(its_name)),
      help(std::move(its_help)),
      traits(std::move(its_traits)),
      flags(std::move(its_flags)),
      read_model(model_reader),
      read_options(std::move(options_reader)) {}

Names listable_families() {
  Names names;
  for (const Family& family : families()) {
    if (!family.traits.needs_model) names.push_back(family.name);
  }
  return names;
}

Flags family_flags() {
  Names choices;
  Flags options;
  for (const Family& family : families()) {
    if (!family.traits.needs_model) choices.push_back(family.name + " (" + family.help + ")");
    options = concatenate({options, family.flags});
  }
  for (Flag& option : options) option.help = merged_help(option.key);
  return concatenate({{{"family", "F", "one or several of: " + join(choices)}}, options});
}

Structure read_structure(const Value& settings) {
  const Value& name = settings["family"];
  return families().find(name.text(), name.origin()).read_options(settings);
}

}  // namespace pf
