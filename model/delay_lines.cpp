#include "model/delay_lines.hpp"

namespace pf {

void add_delay_lines(ModelInfo& info, const std::vector<std::size_t>& shifts, bool direct) {
  info.stored_inputs = 0;
  info.feedthrough = false;
  for (std::size_t i = 0; i < shifts.size(); ++i) {
    const Signal& input = info.inputs[i];
    info.states.insert(info.states.end(), shifts[i],
                       {.offset = input.offset, .scale = input.scale, .nominal = input.nominal});
    info.stored_inputs += shifts[i];
    if (direct && shifts[i] == 0 && i < info.manipulated()) info.feedthrough = true;
  }
}

std::vector<std::size_t> oldest_states(const std::vector<std::size_t>& shifts, std::size_t first) {
  std::vector<std::size_t> oldest;
  for (const std::size_t shift : shifts) oldest.push_back((first += shift) - 1);
  return oldest;
}

void advance_delay_lines(const std::vector<std::size_t>& shifts, std::size_t first, ConstSpan x, ConstSpan u, Span next,
                         Jacobians jacobians) {
  for (std::size_t input = 0; input < shifts.size(); first += shifts[input++]) {
    for (std::size_t slot = first; slot < first + shifts[input]; ++slot) {
      next[slot] = slot == first ? u[input] : x[slot - 1];
      if (!jacobians.wanted()) continue;
      (slot == first ? jacobians.by_input[slot * u.size() + input] : jacobians.by_state[slot * x.size() + slot - 1]) =
          1;
    }
  }
}

}  // namespace pf
