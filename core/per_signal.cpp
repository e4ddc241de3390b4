#include "core/per_signal.hpp"

namespace pf {

bool is_per_signal(const Value& setting) {
  return setting.is_table() || (setting.is_text() && setting.text().find('=') != std::string::npos);
}

std::vector<Value> per_signal(const Value& settings, std::string_view key, const Value& fallback,
                              const Names& signals) {
  const Value setting = settings.get(key, fallback);
  std::vector<Value> values(signals.size(), is_per_signal(setting) ? fallback : setting);
  if (!is_per_signal(setting)) return values;
  for (const auto& [name, value] : setting.entries())
    values[Value(name).set_origin(value.origin()).choice(signals)] = value;
  return values;
}

}  // namespace pf
