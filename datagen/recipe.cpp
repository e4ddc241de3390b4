#include "datagen/recipe.hpp"

#include "core/field_io.hpp"
#include "core/version.hpp"

namespace pf {

Value make_recipe(const std::string& plant, const GenerateOptions& options, std::size_t rows, Value inputs) {
  Value recipe = Value::table({{"plant", plant},
                               {"plantfit", std::string(version())},
                               {"seed", options.seed.value_or(GenerateOptions::default_seed)}});
  field_io::for_each_field(options, [&]<typename Option>(const auto& entry, const Option& option) {
    if constexpr (field_io::is_a<Option, Verbatim>) {
      if (option.given()) recipe.set(entry.key, option.written());
    }
  });
  recipe.set("samples", rows).set("inputs", std::move(inputs));
  return recipe;
}

ByName<InputRecipe> input_recipes(const Record& record) {
  ByName<InputRecipe> recipes;
  for (const auto& [name, entry] : record.recipe.get("inputs", {}).entries()) {
    recipes.push_back({name, read_fields<InputRecipe>(entry), entry.origin()});
  }
  return recipes;
}

}  // namespace pf
