#include "identify/train_options.hpp"

#include <algorithm>

#include "core/field_io.hpp"
#include "train/families/family.hpp"

namespace pf {

Flags training_flags() { return concatenate({family_flags(), flags_of<CommonTrainOptions>()}); }

TrainOptions read_train_options(const Value& settings) {
  TrainOptions options{read_fields<CommonTrainOptions>(settings)};
  options.structures.set_origin(settings.origin());
  for (const auto& key : keys_of(concatenate({family_flags(), {{"iterations"}}}))) {
    if (const Value* given = settings.find(key)) options.structures.set(key, *given);
  }
  options.steady = settings.get("steady", false).flag();
  return options;
}

Value to_value(const TrainOptions& options) {
  Value settings = to_value<CommonTrainOptions>(options);
  for (const auto& [key, given] : options.structures.entries()) settings.set(key, given);
  return settings;
}

bool rows_are_independent(const TrainOptions& options) {
  const Value name = options.structures.get("family", {});
  const auto is_named_and_static = [&](const Family& family) {
    return family.name == name.text() && family.traits.is_static;
  };
  return options.steady || (name.is_text() && std::any_of(families().begin(), families().end(), is_named_and_static));
}

}  // namespace pf
