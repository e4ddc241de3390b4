#pragma once

#include <variant>

#include "model/model.hpp"
#include "model/network.hpp"
#include "model/polynomial.hpp"

namespace pf {

/// A signal some samples before the one that is predicted.
struct Regressor {
  bool is_output = false;
  std::size_t signal = 0;  ///< among the model's inputs, or its outputs
  std::size_t lag = 0;
};

/// One scaled output as a function of scaled regressors.
struct OutputMap {
  std::vector<Regressor> regressors;
  std::variant<Network, Polynomial> function;
};

/// The families linear, polynomial, static, narx and recurrent: a map for each output. With no lags it is static.
///
/// The state is the lag window in physical units: a run of slots for each output and then each input, newest first.
/// Without feedthrough, x(k) begins with y(k) and u(k-1), and `step` evaluates the maps to get y(k+1).
/// With it, x(k) begins with y(k-1) and u(k-1), and the maps give y(k).
class LaggedModel final : public Model {
 public:
  /// Fills in what `info` says of the states.
  LaggedModel(ModelInfo info, std::vector<OutputMap> maps);

  [[nodiscard]] const std::vector<OutputMap>& maps() const { return maps_; }

  /// Where a regressor is found when the maps are evaluated: an index into x followed by u.
  [[nodiscard]] std::size_t position(const Regressor& regressor) const;
  /// The first slot of each output's run, then of each input's, then the number of states.
  [[nodiscard]] const std::vector<std::size_t>& run_starts() const { return run_starts_; }
  /// Whether `output` evaluates the maps, as it does in a static model or with feedthrough.
  [[nodiscard]] bool maps_give_present() const { return info_.feedthrough || info_.is_static(); }

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override;
  [[nodiscard]] std::size_t parameter_count() const override;
  [[nodiscard]] Value definition() const override;

 private:
  std::vector<OutputMap> maps_;
  std::vector<std::size_t> run_starts_;
};

const Signal& signal_of(const ModelInfo& info, const Regressor& regressor);
/// The regressors that a table such as { y = [1, 2], u = [1] } lists.
std::vector<Regressor> read_regressors(const ModelInfo& info, const Value& lags_by_name);

ModelPtr read_lagged_model(ModelInfo info, const Value& definition);

}  // namespace pf
