#include "control/rto/options.hpp"

namespace pf {

EstimatedParameters from_value(Tag<EstimatedParameters> /*type*/, const Value& setting) {
  const bool spells_flag = setting.is_text() && (setting.text() == "true" || setting.text() == "false");
  if (setting.kind() == Value::Kind::flag || spells_flag) return {.wanted = setting.flag()};
  EstimatedParameters listed{.names = setting.names()};
  listed.names.locate(setting.origin());
  return listed;
}

Value to_value(const EstimatedParameters& setting) {
  return setting.names ? Value(*setting.names) : Value(setting.wanted);
}

}  // namespace pf
