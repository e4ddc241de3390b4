#include "model/equations/tape.hpp"

#include <algorithm>
#include <numeric>

#include "model/equations/graph.hpp"

namespace pf {

std::vector<double> Tape::workspace() const {
  std::vector<double> slots(first_computed() + instructions.size());
  std::ranges::copy(constants, slots.data() + variables);
  return slots;
}

void Tape::run(Stage stage, Span slots) const {
  const double* in = slots.data();
  double* out = slots.data() + first_computed() + stage_starts[stage];
  const Instruction* end = instructions.data() + stage_starts[stage + 1];
  for (const Instruction* next = instructions.data() + stage_starts[stage]; next != end; ++next) {
    *out++ = apply(next->op, in[next->a], in[next->b], in[next->c]);
  }
}

void Tape::run_held(Span slots, bool derivatives) const {
  run(held_values, slots);
  if (derivatives) run(held_derivatives, slots);
}

void Tape::run_varying(Span slots, bool derivatives) const {
  run(varying_values, slots);
  if (derivatives) run(varying_derivatives, slots);
}

std::vector<Slot> consecutive_slots(std::size_t first, std::size_t count) {
  std::vector<Slot> slots(count);
  std::iota(slots.begin(), slots.end(), static_cast<Slot>(first));
  return slots;
}

Tape compile(Graph graph, const std::vector<Slot>& results, const std::vector<Slot>& by, std::size_t varying) {
  Tape tape{.variables = graph.variables(), .results = results};
  std::vector<Slot> wanted = results;
  for (std::size_t row = 0; row < results.size(); ++row) {
    const auto derivatives = graph.gradient(results[row], by);
    for (std::size_t column = 0; column < by.size(); ++column) {
      if (!derivatives[column]) continue;
      tape.partials.push_back({row, column, *derivatives[column]});
      wanted.push_back(*derivatives[column]);
    }
  }
  const auto needed = graph.needed_by(wanted);
  const auto for_values = graph.needed_by(results);
  const auto varies = graph.affected_by(consecutive_slots(0, varying));

  std::vector<Slot> slot_of = consecutive_slots(0, graph.size());
  std::array<std::vector<Slot>, Tape::stages> staged;
  for (auto node = static_cast<Slot>(tape.variables); node < graph.size(); ++node) {
    if (!needed[node]) continue;
    if (const auto value = graph.constant_value(node)) {
      slot_of[node] = static_cast<Slot>(tape.first_computed());
      tape.constants.push_back(*value);
    } else {
      staged[(varies[node] ? Tape::varying_values : Tape::held_values) + (for_values[node] ? 0 : 1)].push_back(node);
    }
  }
  for (std::size_t stage = 0; stage < Tape::stages; ++stage) {
    for (const Slot node : staged[stage]) {
      const auto [op, a, b, c] = graph[node];
      slot_of[node] = static_cast<Slot>(tape.first_computed() + tape.instructions.size());
      tape.instructions.push_back({op, slot_of[a], slot_of[b], slot_of[c]});
    }
    tape.stage_starts[stage + 1] = tape.instructions.size();
  }
  for (auto& result : tape.results) result = slot_of[result];
  for (auto& partial : tape.partials) partial.slot = slot_of[partial.slot];
  return tape;
}

}  // namespace pf
