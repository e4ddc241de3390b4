#pragma once

#include "model/equations/dormand_prince.hpp"
#include "model/equations/equation_model.hpp"
#include "model/lanes.hpp"

namespace pf {

/// Integrates one sample of plain rates, with its sensitivities, from a point in each lane. The steps are equal.
class LaneStepper {
 public:
  LaneStepper(const EquationModel& model, double tolerance);
  LaneStepper(const LaneStepper&) = delete;
  LaneStepper& operator=(const LaneStepper&) = delete;

  /// `start` has the states and then the inputs. `result` gets a column of the next states, and then one of their
  /// derivatives by each entry of `start`.
  void step(const Lanes* start, std::size_t steps, Lanes* result);

  /// Of a typical change in each entry of `start`.
  [[nodiscard]] const std::vector<double>& sizes() const { return sizes_; }
  /// The norm of the errors of that whole sample, as a share of what is allowed. Infinite unless all is finite.
  [[nodiscard]] double error(std::size_t lane) const;
  /// About how many of its fastest time constant that sample spanned, by the diagonal of the last Jacobian.
  [[nodiscard]] double time_constants(std::size_t lane) const;

 private:
  /// A derivative of a rate.
  struct Slope {
    const Lanes* value;
    std::size_t row, column;
  };
  struct Operation {
    Op op;
    const Lanes *a = nullptr, *b = nullptr, *c = nullptr;
  };
  /// Some stages of the tape, with their slots as addresses. An `Op::constant` ends it.
  struct Program {
    std::vector<Operation> operations;
    Lanes* results = nullptr;
  };

  Program decode(Tape::Stage first, Tape::Stage last);
  static void run(const Program& program);
  void propagate(const Lanes* point, std::size_t columns, Lanes* slope) const;
  void evaluate(const Lanes* point, std::size_t columns, Lanes* slope);
  void take_step(double h, std::size_t columns);
  void estimate_error(double h, std::size_t numbers, Lanes* error) const;
  void judge(double h, std::size_t steps);

  const Tape& tape_;
  std::size_t states_, point_size_;
  double duration_, tolerance_;
  std::vector<Slope> by_state_, by_input_;  // row by row; the first ends with a row past the last
  std::vector<double> sizes_;
  std::vector<double> floors_;  // as `OdeProblem` has them, for the columns of a result
  std::vector<Lanes> slots_;
  Program held_, varying_;
  // These have the columns of a result, and one more for the error that the states have gathered.
  std::vector<Lanes> now_, point_;
  std::array<std::vector<Lanes>, dormand_prince::slope_count> slopes_;
  Lanes squared_error_;
};

}  // namespace pf
