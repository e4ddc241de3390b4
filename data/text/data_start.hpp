#pragma once

#include "data/text/table_shape.hpp"

namespace pf {

/// The index among the sampled lines at which the data start. `from` is the index after a header that the user named,
/// or 0. `source` names the file in messages.
std::size_t find_data_start(const TableShape& shape, std::size_t from, const std::string& source);

}  // namespace pf
