#include "control/stream.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/json.hpp"

namespace pf {
namespace {

/// Python writes a lost measurement as NaN, which JSON does not have.
std::string with_nulls(std::string_view line) {
  std::string text;
  bool quoted = false;
  while (!line.empty()) {
    std::size_t taken = quoted && line.front() == '\\' ? std::min<std::size_t>(2, line.size()) : 1;
    std::string_view piece = line.substr(0, taken);
    for (const std::string_view word : {"NaN", "Infinity", "-Infinity"}) {
      if (quoted || !line.starts_with(word)) continue;
      taken = word.size();
      piece = "null";
    }
    if (piece == "\"") quoted = !quoted;
    text += piece;
    line.remove_prefix(taken);
  }
  return text;
}

/// A historian's "Bad" counts as missing, like null.
double reading(const Value& value) {
  if (value.is_text()) return parse_number(value.text()).value_or(missing);
  return value.is_null() ? missing : value.number();
}

}  // namespace

ControlStream::ControlStream(const LoopOptions& options, const LoopContext& context)
    : setup_(require_control_loop(options, "streamed"), context), system_(setup_) {}

std::string ControlStream::answer(std::string_view line) {
  try {
    return to_json(take_sample(parse_json(with_nulls(line), fmt::format("line {}", ++lines_))), JsonLayout::one_line);
  } catch (const InputError& error) {
    ++bad_lines_;
    return to_json(Value::table({{"moves", moves()}, {"status", "bad-line"}, {"error", error.what()}}),
                   JsonLayout::one_line);
  }
}

Value ControlStream::take_sample(const Value& request) {
  if (!request.is_table())
    request.fail("expected an object such as {\"" + setup_.signals[setup_.inputs].name + "\": 1.5}");
  const Design& design = system_.design();
  std::vector<double> measured(setup_.signals.size(), missing), setpoints = measured;
  bool manual = false;
  Names ignored;
  for (const auto& [key, value] : request.entries()) {
    if (key == "setpoints" && value.is_table()) {
      if (system_.has_layer()) value.fail("this loop's layer chooses the set points");
      for (const auto& entry : value.entries()) {
        const std::size_t place =
            position_of(entry.key, entry.value.origin(), names_of(setup_.signals), "a signal of the plant");
        if (!system_.takes_setpoint(place))
          entry.value.fail(fmt::format("this loop has no set point for {}", entry.key));
        setpoints[place] = reading(entry.value);
      }
    } else if (const auto place = setup_.find(key)) {
      measured[*place] = reading(value);
    } else if (key == "manual") {
      manual = value.is_number() ? value.number() != 0 : value.flag();
    } else {
      ignored.push_back(key);
    }
  }
  for (std::size_t place = 0; place < setpoints.size(); ++place) {
    if (std::isfinite(setpoints[place])) system_.hold_setpoint(place, setpoints[place]);
  }
  const pf_status status = system_.step(k_, measured, manual);

  Value aims = Value::table();
  for (const std::size_t place : design.output_places) {
    if (system_.takes_setpoint(place)) aims.set(setup_.signals[place].name, system_.setpoints()[place]);
  }
  Value reply =
      Value::table({{"k", k_++}, {"moves", moves()}, {"setpoints", aims}, {"status", pf_status_name(status)}});
  if (!ignored.empty()) reply.set("ignored", ignored);
  return reply;
}

Value ControlStream::moves() const {
  Value table = Value::table();
  for (std::size_t j = 0; j < system_.design().inputs(); ++j)
    table.set(system_.design().info().inputs[j].name, system_.moves()[j]);
  return table;
}

}  // namespace pf
