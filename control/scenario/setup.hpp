#pragma once

#include "control/loop.hpp"

namespace pf {

/// A loop's table, with the plant's named signals in the one order that all parts of the loop share: the manipulated
/// inputs, the disturbances, the outputs, and the other named states. A position in that order is a "place".
class LoopSetup {
 public:
  LoopSetup(Value table, LoopContext around);

  [[nodiscard]] std::optional<std::size_t> find(std::string_view name) const;
  /// The place of a key of a table, which has to be one of begin ... end - 1. `kind` says what those are.
  [[nodiscard]] std::size_t place_of(const Value::Entry& entry, std::size_t begin, std::size_t end,
                                     std::string_view kind) const;
  /// The model that a key refers to; the plant when the key is absent.
  [[nodiscard]] ModelPtr model(std::string_view key) const;
  /// The places of a model's inputs and outputs. Refuses names that the plant lacks.
  [[nodiscard]] std::vector<std::size_t> input_places(const ModelInfo& info, std::string_view key) const;
  [[nodiscard]] std::vector<std::size_t> output_places(const ModelInfo& info, std::string_view key) const;
  /// Refuses a model that steps at another pace than the plant.
  void check_sample_time(const ModelInfo& info, std::string_view key) const;
  /// Blames a key, or the loop when the key is absent.
  [[noreturn]] void fail(std::string_view key, std::string_view problem) const;

  Value settings;
  LoopContext context;
  std::vector<Signal> signals;
  std::size_t manipulated = 0;
  std::size_t inputs = 0;  ///< with the disturbances
  double sample_time = 1;
  std::uint64_t seed = 1;
  std::vector<double> start_inputs;  ///< of the plant: nominal, but for `start`
  Value definitions;                 ///< the plant's parameters and [let] names, for expressions
};

/// The position of a table's key among `names`, which are `kind`s.
std::size_t position_of(const Value::Entry& entry, const Names& names, std::string_view kind);

/// A setting that is one number for all of `names`, or a table by name. `values` holds the defaults.
std::vector<double> per_variable(const Value* setting, const Names& names, std::vector<double> values,
                                 double (Value::*read)() const = &Value::non_negative);

std::vector<double> gather(ConstSpan values, const std::vector<std::size_t>& places);

}  // namespace pf
