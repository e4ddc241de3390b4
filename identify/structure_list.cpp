#include "identify/structure_list.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "train/fit_request.hpp"

namespace pf {
namespace {

struct FamilyKeys {
  std::string name;
  Names keys;
};

const Names lagged_network{"hidden",     "activation", "bypass",   "output_lags",
                           "input_lags", "delay",      "networks", "weight_decay"};
const Names gated{"hidden", "delay", "weight_decay"};
const std::vector<FamilyKeys> families{
    {"linear",
     {"output_lags", "input_lags", "delay", "networks", "steady", "loss", "weight_decay", "states", "integrators",
      "shooting"}},
    {"polynomial", {"degree", "terms", "output_lags", "input_lags", "delay", "networks", "steady", "weight_decay"}},
    {"static", {"hidden", "activation", "bypass", "networks", "steady", "weight_decay"}},
    {"narx", lagged_network},
    {"recurrent", lagged_network},
    {"state-space",
     {"states", "hidden", "output_hidden", "activation", "delay", "integrators", "linear_inputs", "shooting",
      "weight_decay"}},
    {"lstm", gated},
    {"gru", gated},
};

std::vector<Candidate> combinations(const Value& settings, const FamilyKeys& family) {
  std::vector<Candidate> all{{.settings = Value::table({{"family", family.name}}), .label = family.name}};
  for (const auto& key : family.keys) {
    const auto* setting = settings.find(key);
    if (setting == nullptr) continue;
    const auto values = is_per_signal(*setting) ? Value::List(1, *setting) : setting->list();
    if (values.empty()) setting->fail("expected at least one value");
    if (all.size() * values.size() > limits::candidates)
      setting->fail(fmt::format("past the limit of {} structures", limits::candidates));
    std::vector<Candidate> extended;
    for (const auto& earlier : all) {
      for (const auto& value : values) {
        Candidate& candidate = extended.emplace_back(earlier);
        candidate.settings.set(key, value);
        const bool defining = (key == "hidden" || key == "degree" || key == "states") && !is_per_signal(value);
        if (values.size() > 1 || defining) {
          candidate.label +=
              fmt::format(", {} {}", replaced(key, "_", " "),
                          value.kind() == Value::Kind::flag ? (value.flag() ? "on" : "off") : value.text());
        }
      }
    }
    all = std::move(extended);
  }
  return all;
}

}  // namespace

std::vector<Candidate> list_structures(const Value& settings) {
  Names names;
  for (const auto& family : families) names.push_back(family.name);
  std::vector<Candidate> candidates;
  Names used{"family"};
  for (const auto& name : settings["family"].list()) {
    const FamilyKeys& family = families[name.choice(names)];
    std::ranges::move(combinations(settings, family), std::back_inserter(candidates));
    used.insert(used.end(), family.keys.begin(), family.keys.end());
  }
  if (candidates.empty()) settings["family"].fail("expected one of: " + join(names));
  for (const auto& key : keys_of(structure_flags())) {
    if (!settings.has(key) || std::ranges::count(used, key) > 0) continue;
    Names users;
    for (const auto& family : families) {
      if (std::ranges::count(family.keys, key) > 0) users.push_back(family.name);
    }
    settings[key].fail(
        fmt::format("means nothing to the family '{}'; it is for {}", join(settings["family"].names()), join(users)));
  }
  if (settings.has("states") && settings["family"].names() == Names{"linear"}) {
    for (const char* key : {"output_lags", "input_lags", "networks", "steady", "loss"}) {
      if (settings.has(key)) settings[key].fail("a linear model has either states or lags");
    }
  }
  for (const char* key : {"integrators", "shooting"}) {
    if (settings.has(key) && !settings.has("states") && settings["family"].names() == Names{"linear"})
      settings[key].fail("a linear model needs --states for this");
  }
  return candidates;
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
