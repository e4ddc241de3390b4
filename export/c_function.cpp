#include "export/c_function.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "export/amalgamation.hpp"
#include "export/c_jacobian.hpp"
#include "export/c_text.hpp"

namespace pf {
namespace {

// This gives the size of the solver's work space.
using pf_real = double;
using std::isfinite;
#include "math/implicit.h"

/// The stack besides arrays, in bytes. Code that is not optimised takes most, since it keeps every value there. These
/// are above what GCC and Clang take on x86-64 and on Arm, which tests/export/embedded_test.cpp measures.
constexpr std::size_t function_frame = 192, layer_frame = 24, instruction_frame = 16;
constexpr std::size_t integrator_frames = 896, root_search_frames = 1024;

/// Rates up to these sizes are copied into each stage of an explicit step, with and without derivatives.
constexpr std::size_t most_written_out_states = 6, most_written_out_instructions = 200, written_out_copies = 12;

/// Up to this many weights, testing for rows that bring nothing costs a layer more than it saves.
constexpr std::size_t most_untested_weights = 128;

bool is_small(const Function& rates) {
  const auto* formula = rates.layers.size() == 1 ? std::get_if<Formula>(&rates.layers.front().operation) : nullptr;
  return formula != nullptr && rates.states <= most_written_out_states &&
         formula->tape.instructions.size() <= most_written_out_instructions;
}

/// {0}, {1} and {2} are the operands, {3} the prefix of the helpers, and {4} the suffix of libm's names.
const char* spelling(Op op) {
  // clang-format off
  switch (op) {
    case Op::add:        return "{0} + {1}";
    case Op::subtract:   return "{0} - {1}";
    case Op::multiply:   return "{0} * {1}";
    case Op::divide:     return "{0} / {1}";
    case Op::power:      return "pow{4}({0}, {1})";
    case Op::chain:      return "{3}_chain({0}, {1})";
    case Op::min:        return "{3}_min({0}, {1})";
    case Op::max:        return "{3}_max({0}, {1})";
    case Op::less:       return "{0} < {1} ? 1 : 0";
    case Op::less_equal: return "{0} <= {1} ? 1 : 0";
    case Op::equal:      return "{0} == {1} ? 1 : 0";
    case Op::select:     return "{0} != 0 ? {1} : {2}";
    case Op::negate:     return "-{0}";
    case Op::exp:        return "exp{4}({0})";
    case Op::log:        return "log{4}({0})";
    case Op::sqrt:       return "sqrt{4}({0})";
    case Op::sin:        return "sin{4}({0})";
    case Op::cos:        return "cos{4}({0})";
    case Op::tan:        return "tan{4}({0})";
    case Op::atan:       return "atan{4}({0})";
    case Op::tanh:       return "tanh{4}({0})";
    case Op::abs:        return "fabs{4}({0})";
    case Op::sign:       return "{0} > 0 ? 1 : {0} < 0 ? -1 : {0}";
    case Op::floor:      return "floor{4}({0})";
    case Op::sigmoid:    return "1 / (1 + exp{4}(-{0}))";
    case Op::softplus:   return "({0} > 0 ? {0} : 0) + log1p{4}(exp{4}(-fabs{4}({0})))";
    case Op::variable:
    case Op::constant:   break;
  }
  // clang-format on
  return "{0}";
}

/// A network's nodes share a function that is several times faster than the library's, and as exact in absolute terms.
/// A float lacks the digits for that.
const char* fast_spelling(Op op, const Formula& formula) {
  if (op == Op::tanh && formula.kind == "tanh") return "2 * {3}_logistic(2 * {0}) - 1";
  return op == Op::sigmoid && formula.kind == "sigmoid" ? "{3}_logistic({0})" : spelling(op);
}

/// Values go forward through the array v, and each row of the Jacobians backward through g, with the formulas' slopes
/// kept in d.
class FunctionWriter {
 public:
  FunctionWriter(const std::string& role, const ExportOptions& options, const std::optional<Stepping>& stepping)
      : options_(options),
        stepping_(stepping),
        role_(role),
        prefix_(options.name + "_" + role),
        real_(options.name + "_real") {}

  [[nodiscard]] std::size_t stack_bytes() const { return stack_bytes_; }

  std::string write(const Function& function, const std::vector<bool>& skipped) {
    if (is_one_flow(function)) return integration(std::get<Flow>(function.layers.front().operation), role_);
    for (const Layer& layer : function.layers) {
      ++number_;
      const auto* formula = std::get_if<Formula>(&layer.operation);
      forward_ += fmt::format("  /* {}{} */\n", c_comment(layer.name), formula != nullptr ? ": " + formula->kind : "");
      std::visit([&](const auto& operation) { add(layer, operation); }, layer.operation);
    }
    number_ = 0;
    std::vector<JacobianRow> rows;
    for (Slot row = 0; row < function.results.size(); ++row) {
      if (row >= skipped.size() || !skipped[row]) rows.push_back({row, function.results[row]});
    }
    const std::string places = table("results", function.results);
    std::string scratch = widest_ > 0 ? fmt::format(", z[{}]", widest_) : "";
    if (slopes_ > 0) scratch += fmt::format(", d[{}] = {{0}}", slopes_);
    add_stack(function_frame + layer_frame * function.layers.size(), function.size() + widest_ + slopes_);
    return filled("function.c", function, role_,
                  {{"tables", tables_},
                   {"size", std::to_string(function.size())},
                   {"scratch", scratch},
                   {"forward", forward_},
                   {"backward", c_jacobian(pulls_, rows, function.states, function.inputs, function.size())},
                   {"places", places},
                   {"results", std::to_string(function.results.size())}});
  }

 private:
  /// The whole function is an integration, whose Jacobians then need no further pass.
  static bool is_one_flow(const Function& function) {
    return function.layers.size() == 1 && std::holds_alternative<Flow>(function.layers.front().operation) &&
           function.layers.front().sources == consecutive_slots(0, function.states + function.inputs) &&
           function.results == consecutive_slots(function.layers.front().first, function.states);
  }

  /// A template of a C function with the sizes of `function`.
  [[nodiscard]] std::string filled(const char* file, const Function& function, const std::string& role,
                                   Fields fields) const {
    fields.insert({{"name", options_.name},
                   {"NAME", ascii_upper(options_.name)},
                   {"function", options_.name + "_" + role},
                   {"states", std::to_string(function.states)},
                   {"inputs", std::to_string(function.inputs)}});
    return from_template(file, fields);
  }

  [[nodiscard]] std::string numbers(ConstSpan values) const { return c_numbers(values, options_.precision); }

  void add_stack(std::size_t frames, std::size_t reals) {
    stack_bytes_ += frames + reals * bytes_of(options_.precision);
  }

  /// `copies` is the number of places in one chain of calls where the compiler may inline it.
  std::string callee(const Function& function, const std::string& role, std::size_t copies) {
    CFunction called = c_function(function, role, options_);
    stack_bytes_ += copies * called.stack_bytes;
    return std::move(called.code);
  }

  std::string integration(const Flow& flow, const std::string& role) {
    const Stepping& stepping = stepping_.value();
    const std::string method = stepping.method->c_name;
    const std::size_t n = flow.rates->states, m = flow.rates->inputs;
    add_stack(integrator_frames, stepping.method->work(n, m));
    const bool written_out = !stepping.method->is_implicit && is_small(*flow.rates);
    if (written_out) add_stack(0, written_out_copies * (n + m) * (n + 2));
    return callee(*flow.rates, role + "_rates", 1) +
           filled("integrate.c", *flow.rates, role,
                  {{"method", method},
                   {"written_out", written_out ? ascii_upper(options_.name) + "_ODE_WRITTEN_OUT " : ""},
                   {"METHOD", ascii_upper(method)},
                   {"steps", std::to_string(stepping.steps)},
                   {"duration", c_number(flow.duration, options_.precision)},
                   {"scales", numbers(flow.scales)}});
  }

  /// `table` and `matrix` are the C arrays of the `sources` and of the layer's derivatives by them.
  void add_dense_pull(const Layer& layer, std::span<const Slot> sources, const std::string& table,
                      const std::string& matrix, bool skips_zeros) {
    const auto statement = [=, name = options_.name, columns = sources.size(), result = layer.first](
                               std::size_t first, std::size_t count) {
      return fmt::format("{}_pull_dense({}, {}, {}, {} + {}, g + {}, g, {:d});", name, count, columns, table, matrix,
                         first * columns, result + first, skips_zeros);
    };
    pulls_.push_back({.results = consecutive_slots(layer.first, layer.size),
                      .sources = {sources.begin(), sources.end()},
                      .shares_sources = true,
                      .statement = statement});
  }

  /// Calls the C function of this layer's number, whose x has the first `states` of the sources and whose u the rest.
  void add_call(const Layer& layer, std::size_t states) {
    const std::size_t count = layer.sources.size(), by_input = slopes_ + layer.size * states;
    const std::string sources = table("sources", layer.sources);
    widest_ = std::max({widest_, count, std::size_t{1}});
    forward_ += fmt::format(
        "  for (int i = 0; i < {0}; ++i) z[i] = v[{1}[i]];\n"
        "  if (!{2}{3}(z, z + {4}, v + {5}, linearize ? d + {6} : 0, linearize ? d + {7} : 0)) finite = 0;\n",
        count, sources, prefix_, number_, states, layer.first, slopes_, by_input);
    for (const auto& [first, columns, slopes] :
         {std::array{std::size_t{0}, states, slopes_}, {states, count - states, by_input}}) {
      if (columns == 0) continue;
      add_dense_pull(layer, std::span(layer.sources).subspan(first, columns), fmt::format("{} + {}", sources, first),
                     fmt::format("d + {}", slopes), true);
    }
    slopes_ += std::max<std::size_t>(layer.size * count, 1);
  }

  void add(const Layer& layer, const Flow& flow) {
    tables_ += integration(flow, role_ + std::to_string(number_));
    add_call(layer, layer.size);
  }

  void add(const Layer& layer, const Roots& roots) {
    const std::string role = role_ + std::to_string(number_);
    const ImplicitSystem& system = roots.system;
    add_stack(root_search_frames, PF_IMPLICIT_WORK(layer.size) + layer.size * roots.residuals->inputs);
    tables_ += callee(*roots.residuals, role + "_residuals", 2) + filled("roots.c", *roots.residuals, role,
                                                                         {{"block_ends", c_integers(system.block_ends)},
                                                                          {"initial", numbers(system.initial)},
                                                                          {"lower", numbers(system.lower)},
                                                                          {"upper", numbers(system.upper)},
                                                                          {"scales", numbers(system.scales)}});
    add_call(layer, 0);
  }

  std::string define(const std::string& type, const char* what, const std::string& list) {
    const std::string name = fmt::format("{}_{}{}", prefix_, what, number_ > 0 ? std::to_string(number_) : "");
    tables_ += fmt::format("static const {} {}[] = {};\n", type, name, list);
    return name;
  }

  std::string table(const char* what, ConstSpan values) { return define(real_, what, numbers(values)); }

  std::string table(const char* what, const std::vector<Slot>& slots) { return define("int", what, c_integers(slots)); }

  void add(const Layer& layer, const Dense& dense) {
    widest_ = std::max(widest_, layer.size);
    const std::string sources = table("sources", layer.sources);
    const std::string weights = table("weights", dense.weights), centre = table("centre", dense.centre);
    forward_ += fmt::format("  {}_dense({}, {}, {}, {},\n      {}, {}, v, z, v + {});\n", options_.name, layer.size,
                            layer.sources.size(), sources, weights, centre, table("bias", dense.bias), layer.first);
    add_dense_pull(layer, layer.sources, sources, weights, dense.weights.size() > most_untested_weights);
  }

  static std::string cell(char array, std::size_t index, const Formula& formula) {
    return fmt::format("{}[{}{}]", array, index, formula.lanes > 1 ? " + i" : "");
  }

  [[nodiscard]] std::string operand(Slot slot, const Layer& layer, const Formula& formula) const {
    const Tape& tape = formula.tape;
    if (slot < tape.variables) return cell('v', layer.sources[slot * formula.lanes], formula);
    if (slot >= tape.first_computed()) return fmt::format("t{}", slot - tape.first_computed());
    const std::string literal = c_number(tape.constants[slot - tape.variables], options_.precision);
    return literal.starts_with('-') ? "(" + literal + ")" : literal;
  }

  void add_instructions(const Layer& layer, const Formula& formula, std::size_t begin, std::size_t end,
                        const char* indent) {
    for (std::size_t i = begin; i < end; ++i) {
      const auto [op, a, b, c] = formula.tape.instructions[i];
      const char* pattern =
          options_.precision == Precision::single_precision ? spelling(op) : fast_spelling(op, formula);
      std::string code = fmt::format(fmt::runtime(pattern), operand(a, layer, formula), operand(b, layer, formula),
                                     operand(c, layer, formula), options_.name,
                                     options_.precision == Precision::single_precision ? "f" : "");
      forward_ += fmt::format("{}const {} t{} = {};\n", indent, real_, i, code);
    }
  }

  void add(const Layer& layer, const Formula& formula) {
    const Tape& tape = formula.tape;
    const std::size_t lanes = formula.lanes;
    add_stack(instruction_frame * tape.instructions.size(), 0);
    forward_ += lanes > 1 ? fmt::format("  for (int i = 0; i < {}; ++i) {{\n", lanes) : "  {\n";
    add_instructions(layer, formula, 0, tape.stage_starts[Tape::varying_derivatives], "    ");
    for (std::size_t r = 0; r < tape.results.size(); ++r) {
      forward_ += fmt::format("    {} = {};\n", cell('v', layer.first + r * lanes, formula),
                              operand(tape.results[r], layer, formula));
    }
    if (!tape.partials.empty()) {
      forward_ += "    if (linearize) {\n";
      add_instructions(layer, formula, tape.stage_starts[Tape::varying_derivatives], tape.instructions.size(),
                       "      ");
      Pull pull{.lanes = lanes};
      std::vector<Slot> links;
      const std::size_t first_slope = slopes_;
      for (const auto& partial : tape.partials) {
        forward_ += fmt::format("      {} = {};\n", cell('d', slopes_, formula), operand(partial.slot, layer, formula));
        slopes_ += lanes;
        links.push_back(pull.results.emplace_back(layer.first + partial.row * lanes));
        links.push_back(pull.sources.emplace_back(layer.sources[partial.column * lanes]));
      }
      forward_ += "    }\n";
      const bool is_bounded = formula.kind == "tanh" || formula.kind == "sigmoid";
      pull.statement = [=, name = options_.name, list = table("links", links)](std::size_t first, std::size_t count) {
        return fmt::format("{}_pull_slopes({}, {}, {} + {}, d + {}, g, {:d});", name, count, lanes, list, 2 * first,
                           first_slope + first * lanes, is_bounded);
      };
      pulls_.push_back(std::move(pull));
    }
    forward_ += "  }\n";
  }

  const ExportOptions& options_;
  const std::optional<Stepping>& stepping_;
  std::string role_, prefix_, real_;
  std::string tables_, forward_;
  std::vector<Pull> pulls_;
  std::size_t number_ = 0, widest_ = 0, slopes_ = 0, stack_bytes_ = 0;
};

}  // namespace

CFunction c_function(const Function& function, const std::string& role, const ExportOptions& options,
                     const std::optional<Stepping>& stepping, const std::vector<bool>& skipped) {
  FunctionWriter writer(role, options, stepping);
  std::string code = writer.write(function, skipped);
  return {std::move(code), writer.stack_bytes()};
}

std::string c_helpers(const std::string& code, const ExportOptions& options) {
  // A blank line ends each helper, and its name is the first thing in it to be followed by a bracket.
  const std::string all = from_template("helpers.c", {{"name", options.name}}) + "\n";
  std::string used;
  for (std::size_t begin = 0; begin < all.size();) {
    const std::string helper = all.substr(begin, all.find("\n\n", begin) + 2 - begin);
    const std::size_t bracket = helper.find('(', helper.find("static "));
    const std::size_t space = helper.rfind(' ', bracket);
    if (code.find(helper.substr(space, bracket + 1 - space)) != std::string::npos) used += helper;
    begin += helper.size();
  }
  Amalgamation solvers(export_files(), options.name);
  for (const auto& [called, file] : {std::pair{"_ode_explicit(", "export/runtime/ode_explicit.h"},
                                     {"_ode_classical(", "export/runtime/ode_classical.h"},
                                     {"_ode_implicit(", "export/runtime/ode_implicit.h"},
                                     {"_implicit_solve(", "math/implicit.h"}}) {
    if (code.find(options.name + called) != std::string::npos) used += solvers.take(file);
  }
  return used;
}

}  // namespace pf
