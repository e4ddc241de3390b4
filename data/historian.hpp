#pragma once

#include "data/raw_table.hpp"
#include "data/reading_options.hpp"

/// What historians export: a row for each value of each tag, and a quality beside the values.
namespace pf {

/// Which columns of a table are which.
struct LongForm {
  std::size_t tag = 0;
  std::size_t value = 0;
  std::optional<std::size_t> quality;
  std::optional<std::size_t> unit;
};

/// From --long, else from the columns' names, else from a time that repeats beside one column of text.
std::optional<LongForm> find_long_form(const RawTable& table, const FileOptions& options);

/// Gives each tag a column. Stamps that differ by a small part of the sample time share a row.
void pivot(RawTable& table, const LongForm& form, const FileOptions& options);

/// In a wide table, lets a column such as "FIC101 quality" mask the values of FIC101.
void apply_quality_columns(RawTable& table, const FileOptions& options);

}  // namespace pf
