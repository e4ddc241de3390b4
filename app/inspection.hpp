#pragma once

#include "app/columns.hpp"
#include "data/reading_options.hpp"
#include "data/screening.hpp"

namespace pf::app {

struct Inspection {
  Record record;
  std::vector<ColumnProfile> profiles;  ///< of its columns
  std::optional<Dataset> data;          ///< when signals were named
  /// Why the inputs may not excite the plant enough; nothing when no input was named.
  std::optional<Names> excitation_warnings;
};

Inspection inspect(Record record, const ReadingOptions& reading, const SignalNames& signals);

/// What --json prints.
Value summary_value(const Inspection& inspection, const Names& warnings);

}  // namespace pf::app
