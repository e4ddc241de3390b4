#include "identify/structure_list.hpp"

#include <algorithm>

#include "core/error.hpp"

namespace pf {
namespace {

bool contains(const Names& names, const std::string& name) { return std::ranges::count(names, name) > 0; }

/// The families that `--family` can name and that have this option.
Names listable_families_with(const std::string& key) {
  Names names = listable_families();
  std::erase_if(names, [&](const std::string& name) { return !contains(keys_of(families().find(name).flags), key); });
  return names;
}

/// Refuses the options that only a family such as the equations has, unless that is the family of the start.
void refuse_options_of_other_starts(const Value& settings, const Family* of_start) {
  for (const Family& family : families()) {
    if (!family.traits.needs_model) continue;
    for (const auto& key : keys_of(family.flags)) {
      const bool suits_start = of_start != nullptr && contains(keys_of(of_start->flags), key);
      if (settings.has(key) && !suits_start && listable_families_with(key).empty())
        settings[key].fail("this is for fitting " + family.name);
    }
  }
}

/// Their options are not yet read.
std::vector<ListedStructure> combinations(const Value& settings, const Family& family) {
  std::vector<ListedStructure> all{{&family, Value::table({{"family", family.name}}), family.name}};
  for (const auto& key : keys_of(family.flags)) {
    const auto* setting = settings.find(key);
    if (setting == nullptr) continue;
    const auto values = names_signals(*setting) ? Value::List(1, *setting) : setting->list();
    if (values.empty()) setting->fail("expected at least one value");
    if (all.size() * values.size() > limits::candidates)
      setting->fail(fmt::format("past the limit of {} structures", limits::candidates));
    std::vector<ListedStructure> extended;
    for (const auto& earlier : all) {
      for (const auto& value : values) {
        ListedStructure& listed = extended.emplace_back(earlier);
        listed.settings.set(key, value);
        const bool gives_size = contains(family.traits.size_keys, key) && !names_signals(value);
        if (values.size() > 1 || gives_size) {
          listed.label += fmt::format(", {} {}", replaced(key, "_", " "),
                                      value.kind() == Value::Kind::flag ? (value.flag() ? "on" : "off") : value.text());
        }
      }
    }
    all = std::move(extended);
  }
  return all;
}

void refuse_scaling(const ScalingOptions& scaling) {
  const auto refuse = [](const auto&... given) {
    ((given ? given.fail("the model to go on from gives the scaling") : void()), ...);
  };
  refuse(scaling.method, scaling.range, scaling.factors, scaling.offsets);
}

}  // namespace

std::vector<ListedStructure> list_structures(const TrainOptions& options) {
  const Value& settings = options.structures;
  refuse_options_of_other_starts(settings, nullptr);
  const Names names = listable_families();
  std::vector<ListedStructure> all;
  Names used{"family"};
  for (const auto& name : settings["family"].list()) {
    const Family& family = families().find(names[name.choice(names)]);
    std::ranges::move(combinations(settings, family), std::back_inserter(all));
    std::ranges::move(keys_of(family.flags), std::back_inserter(used));
  }
  if (all.empty()) settings["family"].fail("expected one of: " + join(names));
  for (const auto& key : keys_of(family_flags())) {
    if (!settings.has(key) || contains(used, key)) continue;
    settings[key].fail(fmt::format("means nothing to the family '{}'; it is for {}", join(settings["family"].names()),
                                   join(listable_families_with(key))));
  }
  for (auto& listed : all) listed.structure = listed.family->read_options(listed.settings);
  return all;
}

ListedStructure structure_of(const Model& start, const TrainOptions& options) {
  const Value& given = options.structures;
  const ModelInfo& info = start.info();
  const Family& family = families().find(info.family);
  refuse_options_of_other_starts(given, &family);

  // Any family's method may be given, so that one command line serves for models of several families.
  Names allowed;
  for (const Family& any : families()) std::ranges::copy(any.traits.method_keys, std::back_inserter(allowed));
  for (const auto& key : keys_of(family_flags())) {
    if (!given.has(key) || contains(allowed, key)) continue;
    given[key].fail(info.from_equations ? "the equations give the structure"
                                        : "the model to go on from gives the structure");
  }
  if (!info.from_equations) refuse_scaling(options.scaling);

  Value settings = Value::table({{"family", family.name}});
  allowed.emplace_back("iterations");
  for (const auto& key : allowed) {
    if (given.has(key)) settings.set(key, given[key]);
  }
  return {&family, settings, family.name, family.read_options(settings)};
}

Names spell_flags(const Value& settings) {
  Names words;
  for (const auto& [key, value] : settings.entries()) {
    if (value.kind() == Value::Kind::flag && !value.flag()) continue;
    words.push_back("--" + replaced(key, "_", "-"));
    if (value.kind() == Value::Kind::flag) continue;
    Names parts;
    if (value.is_table()) {
      for (const auto& [name, part] : value.entries()) parts.push_back(name + "=" + part.text());
    }
    words.push_back(value.is_text() ? value.text() : join(value.is_table() ? parts : value.names(), ","));
  }
  return words;
}

}  // namespace pf
