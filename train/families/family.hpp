#pragma once

#include <functional>
#include <optional>
#include <string>

#include "core/flag.hpp"
#include "core/registry.hpp"
#include "train/fit_request.hpp"

/// All that the rest of the program knows of a model family is its record. make_family.hpp makes one.
namespace pf {

/// What a family can do, and how `train` should treat it.
struct FamilyTraits {
  /// Its structure comes from a file, so it is only fitted from a given model and `--family` cannot name it.
  bool needs_model = false;
  /// It never has lags or states, so the order of the data's rows means nothing to it.
  bool is_static = false;
  /// Reports compare the other families with it.
  bool is_linear = false;
  /// It is fitted with a noise model unless the user asks for white noise.
  bool fits_noise = false;
  /// So it is when this option is given.
  std::string fits_noise_with;
  /// It has no form with an exact integrator, and so refuses outputs that are known to integrate.
  bool never_integrates = false;
  /// The number of starts unless the user gives one. 0 when all starts would be the same, so that only one is made.
  std::size_t starts = 0;
  std::size_t starts_from_model = 0;  ///< likewise, when training goes on from a model
  /// The options that give its size. A candidate's label always shows them.
  Names size_keys;
  /// The options that say how to fit rather than what, and so may be given with a model to go on from.
  Names method_keys;
};

/// What a family's options are checked against.
struct StructureContext {
  const ModelInfo& signals;  ///< of the data, with the name of the family that is being checked
  bool steady_data = false;
  /// No other family competes, so an option that this one would pass over cannot be meant for another.
  bool only_family = false;
  Knowledge knowledge;
};

/// How many past samples a model's regressors reach, which is the warm-up that it needs. Absent for hidden states.
using LagWindow = std::optional<std::size_t>;

/// A family with one value for each of its options, which the two functions hold in the family's own type.
struct Structure {
  /// Throws for options that do not suit each other or the data. It is not for going on from a model.
  std::function<LagWindow(const StructureContext&)> check;
  std::function<Fit(FitRequest)> fit;
};

/// Reads the family's own part of a model file.
using ModelReader = ModelPtr(ModelInfo info, const Value& definition);
/// Passes over keys that are not the family's.
using OptionsReader = std::function<Structure(const Value& settings)>;

struct Family {
  /// It takes every part, so that a record which lacks one does not compile.
  Family(std::string its_name, std::string its_help, FamilyTraits its_traits, Flags its_flags,
         ModelReader& model_reader, OptionsReader options_reader);

  std::string name;
  std::string help;  ///< a few words
  FamilyTraits traits;
  /// Of its options. Lists of values expand into candidates in this order, and the last varies fastest.
  Flags flags;
  ModelReader* read_model;
  OptionsReader read_options;
};

/// The built-in families, and any that were added.
Registry<Family>& families();

/// The names that `--family` accepts.
Names listable_families();

/// `family`, and the options of all the families.
Flags family_flags();

/// The structure that `family` and that family's options describe, each with one value.
Structure read_structure(const Value& settings);

}  // namespace pf
