#include "model/process_model.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/field_io.hpp"
#include "core/limits.hpp"
#include "model/network_nodes.hpp"

namespace pf {

constexpr auto fields(Tag<StaticCurve::Node>) {
  return std::tuple{field("weight", &StaticCurve::Node::weight, finite_number, ""),
                    field("steepness", &StaticCurve::Node::steepness, positive_number, ""),
                    field("centre", &StaticCurve::Node::centre, finite_number, "")};
}
constexpr auto fields(Tag<StaticCurve>) {
  return std::tuple{field("slope", &StaticCurve::slope, finite_number, ""), field("nodes", &StaticCurve::nodes)};
}
constexpr auto fields(Tag<TransferFunction>) {
  using F = TransferFunction;
  return std::tuple{field("gain", &F::gain, finite_number, ""),
                    field("lead", &F::lead, finite_number, ""),
                    field("lag", &F::lag, non_negative_number, ""),
                    field("second_lag", &F::second_lag, non_negative_number, ""),
                    field("dead_time", &F::dead_time, non_negative_number, ""),
                    field("integrates", &F::integrates)};
}
constexpr auto fields(Tag<ProcessOutput::Channel>) {
  using Channel = ProcessOutput::Channel;
  return std::tuple{field("input", &Channel::input), field("curve", &Channel::curve), group(&Channel::response)};
}
constexpr auto fields(Tag<ProcessOutput>) {
  return std::tuple{field("channels", &ProcessOutput::channels), field("ramp", &ProcessOutput::ramp, finite_number, ""),
                    field("curve", &ProcessOutput::curve), field("bias", &ProcessOutput::bias, finite_number, "")};
}

namespace {

using Channel = ProcessOutput::Channel;

/// Lays the outputs out as a state-space network. The integrators are the last states, one for each output.
class Realisation {
 public:
  Realisation(const ModelInfo& info, const std::vector<ProcessOutput>& outputs) : info_(info) {
    std::size_t stable = 0;
    bool direct = false;
    for (const auto& output : outputs) {
      order_ += output.integrates() ? 1 : 0;
      direct = direct || output.is_direct();
      for (const auto& [input, curve, response] : output.channels) {
        const SampledFunction sampled(response);
        stable += response.order() + (response.jumps() && sampled.jump_shift > 0 ? 1 : 0);
        if (response.order() > 0 || response.integrates) {
          system_.taps.push_back({input, sampled.shift});
          system_.taps.push_back({input, sampled.jump_shift});
        }
        if (response.jumps()) system_.taps.push_back({input, std::max<std::size_t>(sampled.jump_shift, 1) - 1});
      }
    }
    std::ranges::sort(system_.taps);
    system_.taps.erase(std::ranges::unique(system_.taps).begin(), system_.taps.end());
    // A model without states would count as static, so one with no dynamics gets a state that stays 0.
    order_ = std::max<std::size_t>(order_ + stable, 1);
    next_integrator_ = stable;
    system_.rest.resize(order_);
    transition_ = NetworkNodes(order_ + system_.taps.size(), order_);
    readout_ = NetworkNodes(direct ? order_ + system_.taps.size() : order_, outputs.size());
    for (std::size_t i = 0; i < outputs.size(); ++i) add_output(i, outputs[i]);
    system_.transition = transition_.network();
    system_.readout = readout_.network();
  }

  [[nodiscard]] const StateSpace& system() const { return system_; }

 private:
  [[nodiscard]] std::size_t position(const InputTap& tap) const {
    return order_ + static_cast<std::size_t>(std::ranges::find(system_.taps, tap) - system_.taps.begin());
  }

  /// Adds a channel's curved input of `shift` samples ago to some of the next states.
  void feed(const Channel& channel, std::size_t shift, const std::vector<NetworkNodes::Share>& shares) {
    const std::size_t source = position({channel.input, shift});
    for (const auto& [state, factor] : shares) transition_.linear(state, source) += factor * channel.curve.slope;
    for (const auto& [weight, steepness, centre] : channel.curve.nodes) {
      std::vector<double> weights(transition_.shape.inputs + 1);
      weights[source] = steepness;
      weights.back() = -steepness * centre;
      const std::size_t node = transition_.add_hidden(std::move(weights));
      for (const auto& [state, factor] : shares) transition_.outputs[state][node] = factor * weight;
    }
  }

  /// `sum` gets the channel's weights in the output, before its curve.
  void add_channel(const Channel& channel, std::size_t integrator, std::vector<double>& sum) {
    const TransferFunction& response = channel.response;
    const SampledFunction sampled(response);
    const Signal& input = info_.inputs[channel.input];
    const double at_rest = channel.curve(input.scaled(input.nominal));
    std::vector<NetworkNodes::Share> newer, older;
    for (std::size_t i = 0; i < response.order(); ++i) {
      for (std::size_t j = 0; j < response.order(); ++j)
        transition_.linear(next_state_ + i, next_state_ + j) = sampled.transition[i][j];
      newer.push_back({next_state_ + i, sampled.newer[i]});
      older.push_back({next_state_ + i, sampled.older[i]});
      sum[next_state_ + i] = sampled.readout[i];
      system_.rest[next_state_ + i] = i == 0 ? at_rest : 0;
    }
    next_state_ += response.order();
    if (response.integrates) {
      newer.push_back({integrator, sampled.sum_newer});
      older.push_back({integrator, sampled.sum_older});
    }
    if (!newer.empty()) feed(channel, sampled.shift, newer);
    if (!older.empty() && sampled.jump_shift > sampled.shift) feed(channel, sampled.jump_shift, older);
    if (!response.jumps()) return;
    if (sampled.jump_shift == 0) {
      sum[position({channel.input, 0})] += sampled.jump * channel.curve.slope;
      return;
    }
    feed(channel, sampled.jump_shift - 1, {{next_state_, 1}});
    sum[next_state_] = sampled.jump;
    system_.rest[next_state_++] = at_rest;
  }

  void add_output(std::size_t index, const ProcessOutput& output) {
    std::vector<double> sum(readout_.shape.inputs + 1);
    for (const Channel& channel : output.channels) add_channel(channel, next_integrator_, sum);
    if (output.integrates()) {
      const std::size_t state = next_integrator_++;
      transition_.linear(state, state) = 1;
      transition_.linear(state, transition_.shape.inputs) = output.ramp;
      double others = output.bias;
      for (std::size_t i = 0; i < order_; ++i) others += sum[i] * system_.rest[i];
      system_.rest[state] = info_.outputs[index].scaled(info_.outputs[index].nominal) - others;
      sum[state] = 1;
    }
    for (std::size_t i = 0; i < sum.size(); ++i) readout_.linear(index, i) = output.curve.slope * sum[i];
    readout_.linear(index, readout_.shape.inputs) = output.bias;
    for (const auto& [weight, steepness, centre] : output.curve.nodes) {
      auto weights = sum;
      for (double& value : weights) value *= steepness;
      weights.back() = -steepness * centre;
      const std::size_t node = readout_.add_hidden(std::move(weights));
      readout_.outputs[index][node] = weight;
    }
  }

  const ModelInfo& info_;
  StateSpace system_;
  std::size_t order_ = 0;
  std::size_t next_state_ = 0;
  std::size_t next_integrator_ = 0;
  NetworkNodes transition_{0, 0}, readout_{0, 0};
};

void check(const ProcessOutput& output, const ModelInfo& info, const Value& stored) {
  std::vector<bool> seen(info.inputs.size());
  std::size_t nodes = output.curve.nodes.size();
  for (const auto& [input, curve, response] : output.channels) {
    if (input >= seen.size() || seen[input]) stored.fail("expected each input at most once, counted from 0");
    seen[input] = true;
    nodes += curve.nodes.size();
    if (response.dead_time > static_cast<double>(limits::lag))
      stored.fail(fmt::format("a dead time is past the limit of {} samples", limits::lag));
    if (response.lag == 0 && (response.second_lag > 0 || (response.lead != 0 && !response.integrates)))
      stored.fail("a lead or a second lag needs a first lag");
  }
  if (nodes > limits::nodes) stored.fail(fmt::format("past the limit of {} nodes", limits::nodes));
  if (output.is_curved() && output.is_direct()) stored.fail("an output with curves cannot respond within the sample");
}

}  // namespace

bool ProcessOutput::integrates() const {
  return std::ranges::any_of(channels, [](const Channel& channel) { return channel.response.integrates; });
}

bool ProcessOutput::is_curved() const {
  return !curve.nodes.empty() ||
         std::ranges::any_of(channels, [](const Channel& channel) { return !channel.curve.nodes.empty(); });
}

bool ProcessOutput::is_direct() const {
  return std::ranges::any_of(
      channels, [](const Channel& channel) { return channel.response.jumps() && channel.response.dead_time == 0; });
}

std::size_t ProcessOutput::parameter_count() const {
  std::size_t count = 1 + 3 * curve.nodes.size();  // the bias, or the ramp that takes its place
  for (const Channel& channel : channels)
    count += 2 + channel.response.order() + (channel.response.lead != 0 ? 1 : 0) + 3 * channel.curve.nodes.size();
  return count;
}

ProcessModel::ProcessModel(ModelInfo info, std::vector<ProcessOutput> outputs)
    : StateSpaceModel(info, Realisation(info, outputs).system()), outputs_(std::move(outputs)) {
  std::vector<double> resting(outputs_.size());
  StateSpaceModel::evaluator()->output(initial_state(), nominal_values(info_.inputs), resting);
  for (std::size_t i = 0; i < resting.size(); ++i) {
    if (!outputs_[i].integrates() && std::isfinite(resting[i])) info_.outputs[i].nominal = resting[i];
  }
}

std::string ProcessModel::transfer_function_text(std::size_t output, std::size_t input) const {
  const auto& channels = outputs_[output].channels;
  const auto channel = std::ranges::find(channels, input, &Channel::input);
  if (channel == channels.end()) return "0";
  return spell(channel->response.rescaled(info_.outputs[output].scale / info_.inputs[input].scale,
                                          info_.sample_time.value_or(1)));
}

std::size_t ProcessModel::parameter_count() const {
  std::size_t count = 0;
  for (const auto& output : outputs_) count += output.parameter_count();
  return count;
}

Value ProcessModel::definition() const { return Value::table({{"outputs", field_io::write(outputs_)}}); }

ModelPtr read_process_model(ModelInfo info, const Value& definition) {
  std::vector<ProcessOutput> outputs;
  std::size_t states = 0;
  for (const auto& stored : definition["outputs"].list()) {
    field_io::read(stored, Unchecked{}, outputs.emplace_back());
    check(outputs.back(), info, stored);
    states += 2 * outputs.back().channels.size() + 1;
  }
  if (outputs.size() != info.outputs.size()) definition["outputs"].fail("expected one for each output");
  if (states > limits::plant_states)
    definition["outputs"].fail(fmt::format("past the limit of {} states", limits::plant_states));
  return std::make_shared<ProcessModel>(std::move(info), std::move(outputs));
}

}  // namespace pf
