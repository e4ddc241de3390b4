#pragma once

#include <string>
#include <vector>

#include "data/record.hpp"
#include "datagen/generate_options.hpp"

/// The recipe that a generated record keeps of how it was made.
namespace pf {

/// How one input was moved, with the defaults filled in.
struct InputRecipe {
  std::string signal;
  std::vector<double> range;  ///< low and high
  std::vector<double> hold;   ///< samples: the shortest and longest step, the length of a bit, or empty for none
};

constexpr auto fields(Tag<InputRecipe>) {
  return std::tuple{field("signal", &InputRecipe::signal), field("range", &InputRecipe::range),
                    field("hold", &InputRecipe::hold)};
}

/// The options that were given, as they were written. `rows` are those of one experiment, and `inputs` is from
/// `Excitation::describe`.
Value make_recipe(const std::string& plant, const GenerateOptions& options, std::size_t rows, Value inputs);

/// Empty for a record that was not generated.
ByName<InputRecipe> input_recipes(const Record& record);

}  // namespace pf
