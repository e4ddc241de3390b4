#pragma once

#include <cstdint>

#include "core/value.hpp"
#include "data/series.hpp"
#include "math/random.hpp"

namespace pf {

enum class Activation : std::uint8_t { tanh, sigmoid };
Activation read_activation(const Value& name);
std::string name_of(Activation activation);

/// The nodes of each hidden layer, from 4 or "8x8"; 0 is no layer.
std::vector<std::size_t> read_layers(const Value& sizes);
std::string spell_layers(const std::vector<std::size_t>& hidden);

/// A feed-forward network with a linear output layer. With no hidden layer it is an affine map.
struct NetworkShape {
  std::size_t inputs = 0;
  std::vector<std::size_t> hidden;
  std::size_t outputs = 1;
  Activation activation = Activation::tanh;
  bool bypass = false;  ///< the output layer sees the network's inputs too

  /// The weights stand layer by layer, and node by node: one for each value that the node sees, then its bias.
  /// An output node with a bypass sees the last hidden layer, then the inputs. While a network is evaluated its values
  /// stand in one array, so that each layer sees one run of it: the inputs, each hidden layer, the inputs again if
  /// there is a bypass, and the outputs.
  struct Layer {
    std::size_t nodes;
    std::size_t fan_in;        ///< without the bias
    std::size_t first_weight;  ///< position among the weights
    std::size_t first_source;  ///< position of the values that it sees
    std::size_t first_value;   ///< position of its own values

    [[nodiscard]] std::size_t weight(std::size_t node, std::size_t source) const {
      return first_weight + node * (fan_in + 1) + source;
    }
    [[nodiscard]] std::size_t bias(std::size_t node) const { return weight(node, fan_in); }
  };
  [[nodiscard]] std::vector<Layer> layers() const;
  [[nodiscard]] std::size_t weight_count() const;
  [[nodiscard]] bool has_bypass() const { return bypass && !hidden.empty(); }
};

struct Network {
  NetworkShape shape;
  std::vector<double> weights;
};

/// Weights that spread the nodes' active regions over inputs of about unit size.
Network random_network(NetworkShape shape, Random& random);

Value to_value(const Network& network);
Network read_network(const Value& value);

/// Evaluates networks of one shape, a sample at a time and without allocating.
class NetworkEvaluator {
 public:
  explicit NetworkEvaluator(const NetworkShape& shape);

  /// Where to put the inputs before `evaluate`.
  Span inputs() { return {values_.data(), shape_.inputs}; }
  ConstSpan evaluate(ConstSpan weights);
  /// Of the last evaluation, laid out as `NetworkShape` says.
  [[nodiscard]] ConstSpan values() const { return values_; }

  /// The gradient of one output at the last evaluation. `by_weight` may be empty.
  void differentiate(ConstSpan weights, std::size_t output, Span by_input, Span by_weight = {});

 private:
  NetworkShape shape_;
  std::vector<NetworkShape::Layer> layers_;
  std::vector<double> values_, adjoints_;
};

}  // namespace pf
