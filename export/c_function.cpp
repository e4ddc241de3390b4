#include "export/c_function.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "export/c_text.hpp"

namespace pf {
namespace {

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

/// Values go forward through the array v, and each row of the Jacobians backward through g, with the formulas' slopes
/// kept in d.
class FunctionWriter {
 public:
  FunctionWriter(const std::string& role, const ExportOptions& options)
      : options_(options), prefix_(options.name + "_" + role), real_(options.name + "_real") {}

  std::string write(const Function& function) {
    for (const Layer& layer : function.layers) {
      ++number_;
      const auto* formula = std::get_if<Formula>(&layer.operation);
      forward_ += fmt::format("  /* {}{} */\n", c_comment(layer.name), formula != nullptr ? ": " + formula->kind : "");
      if (formula != nullptr) {
        add(layer, *formula);
      } else {
        add(layer, std::get<Dense>(layer.operation));
      }
    }
    number_ = 0;
    const std::string places = table("results", function.results);
    std::string scratch = widest_ > 0 ? fmt::format(", z[{}]", widest_) : "";
    if (slopes_ > 0) scratch += fmt::format(", d[{}] = {{0}}", slopes_);
    return from_template("function.c", {{"name", options_.name},
                                        {"NAME", ascii_upper(options_.name)},
                                        {"function", prefix_},
                                        {"tables", tables_},
                                        {"size", std::to_string(function.size())},
                                        {"scratch", scratch},
                                        {"forward", forward_},
                                        {"backward", backward_},
                                        {"places", places},
                                        {"rows", std::to_string(function.results.size())}});
  }

 private:
  std::string define(const std::string& type, const char* what, const std::string& list) {
    const std::string name = fmt::format("{}_{}{}", prefix_, what, number_ > 0 ? std::to_string(number_) : "");
    tables_ += fmt::format("static const {} {}[] = {};\n", type, name, list);
    return name;
  }

  std::string table(const char* what, ConstSpan values) {
    return define(real_, what, c_numbers(values, options_.precision));
  }

  std::string table(const char* what, const std::vector<Slot>& slots) {
    Names items;
    for (const Slot slot : slots) items.push_back(std::to_string(slot));
    return define("int", what, c_list(items));
  }

  void add(const Layer& layer, const Dense& dense) {
    widest_ = std::max(widest_, layer.sources.size());
    const std::string sources = table("sources", layer.sources);
    const std::string shared =
        fmt::format("{}, {}, {}, {}", layer.size, layer.sources.size(), sources, table("weights", dense.weights));
    const std::string centre = table("centre", dense.centre);
    forward_ += fmt::format("  {}_dense({},\n      {}, {}, v, z, v + {});\n", options_.name, shared, centre,
                            table("bias", dense.bias), layer.first);
    backward_.insert(0, fmt::format("    {}_pull_dense({}, g + {}, g);\n", options_.name, shared, layer.first));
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
      std::string code = fmt::format(fmt::runtime(spelling(op)), operand(a, layer, formula), operand(b, layer, formula),
                                     operand(c, layer, formula), options_.name,
                                     options_.precision == Precision::single_precision ? "f" : "");
      forward_ += fmt::format("{}const {} t{} = {};\n", indent, real_, i, code);
    }
  }

  void add(const Layer& layer, const Formula& formula) {
    const Tape& tape = formula.tape;
    const std::size_t lanes = formula.lanes;
    forward_ += lanes > 1 ? fmt::format("  for (int i = 0; i < {}; ++i) {{\n", lanes) : "  {\n";
    add_instructions(layer, formula, 0, tape.stage_starts[Tape::varying_derivatives], "    ");
    for (std::size_t r = 0; r < tape.results.size(); ++r) {
      forward_ += fmt::format("    {} = {};\n", cell('v', layer.first + r * lanes, formula),
                              operand(tape.results[r], layer, formula));
    }
    if (!tape.partials.empty()) {
      forward_ += "    if (by_state || by_input) {\n";
      add_instructions(layer, formula, tape.stage_starts[Tape::varying_derivatives], tape.instructions.size(),
                       "      ");
      std::vector<Slot> links;
      const std::size_t first_slope = slopes_;
      for (const auto& partial : tape.partials) {
        forward_ += fmt::format("      {} = {};\n", cell('d', slopes_, formula), operand(partial.slot, layer, formula));
        slopes_ += lanes;
        links.push_back(static_cast<Slot>(layer.first + partial.row * lanes));
        links.push_back(layer.sources[partial.column * lanes]);
      }
      forward_ += "    }\n";
      backward_.insert(0, fmt::format("    {}_pull_slopes({}, {}, {}, d + {}, g);\n", options_.name,
                                      tape.partials.size(), lanes, table("links", links), first_slope));
    }
    forward_ += "  }\n";
  }

  const ExportOptions& options_;
  std::string prefix_, real_;
  std::string tables_, forward_, backward_;
  std::size_t number_ = 0, widest_ = 0, slopes_ = 0;
};

}  // namespace

std::string c_function(const Function& function, const std::string& role, const ExportOptions& options) {
  return FunctionWriter(role, options).write(function);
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
  return used;
}

}  // namespace pf
