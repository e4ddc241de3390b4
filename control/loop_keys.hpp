#pragma once

#include "core/flag.hpp"

/// The keys of loops. They are gathered from the records at each call, so a record that was added brings its own.
namespace pf {

/// The keys of all that stands on the controller's side of a loop.
Flags control_system_flags();
Flags control_loop_flags();
/// A controller under the optimiser brings its keys.
Flags rto_loop_flags(bool with_controller);

struct KeyGroup {
  std::string title;
  Flags flags;
  bool lists_choices = false;  ///< The flags are no keys, but the names that one key chooses from.
};

/// For the help: every key of both kinds of loop and of their nested tables, and the lists of parts, whose keys are
/// their names.
std::vector<KeyGroup> loop_key_groups();

}  // namespace pf
