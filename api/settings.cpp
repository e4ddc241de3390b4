#include <algorithm>

#include "api/access.hpp"
#include "core/field_io.hpp"

namespace plantfit {
namespace {

void set_nested(pf::Value& table, std::string_view path, const pf::Value& value) {
  const std::size_t dot = path.find('.');
  if (dot == std::string_view::npos) return void(table.set(path, value));
  pf::Value inner = pf::Value::table();
  for (const auto& entry : table.get(path.substr(0, dot), {}).entries()) inner.set(entry.key, entry.value);
  set_nested(inner.set_origin(value.origin()), path.substr(dot + 1), value);
  table.set(path.substr(0, dot), inner);
}

}  // namespace

pf::Value detail::to_value(const Settings& settings, const pf::Flags& flags) {
  pf::Value table = pf::Value::table().set_origin("settings");
  for (const auto& [key, text] : settings) {
    pf::Value value = pf::Value(text).set_origin("settings: " + key);
    const auto flag = std::ranges::find(flags, key, &pf::Flag::key);
    if (flag != flags.end() && flag->argument.empty() && (text == "true" || text == "false")) {
      value = pf::Value(text == "true").set_origin(value.origin());
    }
    set_nested(table, key, value);
  }
  table.allow_only(pf::keys_of(flags));
  return table;
}

pf::ReadingOptions detail::reading_options(const pf::Value& settings, const std::vector<Data>& data) {
  auto reading = pf::read_fields<pf::ReadingOptions>(settings);
  for (const auto member : {&pf::ColumnOptions::resample, &pf::ColumnOptions::max_gap}) {
    auto& chosen = reading.columns.*member;
    if (chosen) continue;
    for (const Data& part : data) {
      const auto& own = Access::columns_of(part).*member;
      if (own && chosen && own->text() != chosen->text())
        own.fail("other data were read with " + chosen->text() + "; give one value, or give it to this call");
      if (own) chosen = own;
    }
  }
  return reading;
}

}  // namespace plantfit
