#pragma once

#include "control/rto/economics.hpp"
#include "control/rto/global_search.hpp"

namespace pf {

/// The keys that `SetpointSearch` reads.
Flags setpoint_search_flags();

struct Proposal {
  enum class Kind : std::uint8_t {
    move,
    hold,        ///< no change is worth making
    probe,       ///< a side step to learn the plant's gradient
    infeasible,  ///< the nearest that the model comes to the limits
    failed,      ///< a measurement is missing, or the model has no steady state
  };
  Kind kind = Kind::hold;
  std::vector<double> signals;  ///< by place: the set points, and the outputs expected there
  double profit = missing;      ///< expected there
};
std::string name_of(Proposal::Kind kind);

/// The methods of Tatjewski 2002, one set point at a time. It goes by the set points that were applied, not by those it
/// asked for, so the same object serves a simulated plant and the replay of a real one's history.
class SetpointSearch {
 public:
  explicit SetpointSearch(const LoopSetup& setup);

  /// `measured` is by place.
  Proposal next(std::size_t k, ConstSpan measured);

  /// Whether it learns from steady states, and so has to wait for them.
  [[nodiscard]] bool needs_steady_state() const { return method_ != Method::model_optimum; }
  [[nodiscard]] bool uses_gradients() const { return method_ >= Method::isope; }
  Economics& economics() { return economics_; }
  [[nodiscard]] const SearchOptions& options() const { return options_; }
  /// The coefficients that it estimates.
  [[nodiscard]] const std::vector<std::size_t>& estimated() const { return estimated_; }
  [[nodiscard]] std::size_t evaluations() const { return evaluations_; }
  [[nodiscard]] const Names& warnings() const { return warnings_; }

 private:
  enum class Method : std::uint8_t { model_optimum, two_step, isope, isope_shifted };
  enum class Gradient : std::uint8_t { perturbation, broyden, dual };

  void read_estimation();
  void warn(const std::string& text);
  [[nodiscard]] Vector scaled(std::size_t point) const;
  [[nodiscard]] Matrix moves_to(const std::vector<std::size_t>& points) const;
  [[nodiscard]] std::vector<std::size_t> before_centre(std::size_t most) const;
  std::optional<Vector> model_error(std::size_t point);
  std::optional<Proposal> probe_if_needed(std::size_t k);
  Proposal probe(std::size_t k, const Vector& direction);
  void estimate();
  bool update_slope();
  SqpSummary optimise(const NonlinearProgram& program, const std::vector<double>& present);
  Proposal decide(std::size_t k, const Correction& correction);
  Proposal expect(std::size_t k, Proposal::Kind kind, ConstSpan setpoints);

  const LoopSetup& setup_;
  Method method_;
  Gradient gradient_;
  Economics economics_;
  SearchOptions options_;
  Random random_;
  double relaxation_, convexity_, perturbation_, filter_, conditioning_, min_change_, min_gain_;
  std::size_t memory_;
  std::vector<std::size_t> matched_, estimated_;

  std::vector<std::vector<double>> points_;  // the steady states so far, by place
  std::size_t centre_ = 0;                   // the point that the present iteration starts from
  std::vector<std::size_t> neighbours_;      // the points that give the gradient there
  bool probing_ = false;
  std::optional<Vector> probed_at_;
  std::optional<Matrix> slope_;  // of the model's error, by scaled set points
  std::size_t iterations_ = 0;
  std::size_t evaluations_ = 0;
  Names warnings_;
};

}  // namespace pf
