#pragma once

#include "control/control_system.hpp"

namespace pf {

/// A loop's controller as a conversation in JSON lines: measurements in, moves out. docs/deploying-controllers.md has
/// the fields.
class ControlStream {
 public:
  ControlStream(const LoopOptions& options, const LoopContext& context);

  /// One reply for every line, without the line end. A line that cannot be read is no sample: it gets the last moves.
  std::string answer(std::string_view line);

  [[nodiscard]] std::size_t bad_lines() const { return bad_lines_; }

 private:
  Value take_sample(const Value& request);
  [[nodiscard]] Value moves() const;

  LoopSetup setup_;
  ControlSystem system_;
  std::size_t lines_ = 0, bad_lines_ = 0, k_ = 0;
};

}  // namespace pf
