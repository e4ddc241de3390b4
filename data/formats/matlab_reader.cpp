#include <matio.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "core/error.hpp"
#include "data/formats/formats.hpp"
#include "data/formats/hdf5.hpp"

namespace pf {
namespace {

bool matio_failed = false;  // guarded by the HDF5 lock

void note_matio_error(int level, char*) {
  matio_failed = matio_failed || (level & (MATIO_LOG_LEVEL_ERROR | MATIO_LOG_LEVEL_CRITICAL)) != 0;
}

/// matio reads a file that is cut short as far as it goes, so we walk the sizes of its variables first.
bool is_whole(std::string_view bytes, mat_ft version) {
  // A file of version 5 has a header that ends with its byte order, and a tag with the size before each variable.
  // In version 4 each variable starts with five words: type, rows, columns, whether complex, and the length of its
  // name.
  constexpr std::size_t header_bytes = 128;
  constexpr std::uint64_t tag_bytes = 8;
  constexpr std::uint64_t v4_tag_bytes = 20;
  const bool v4 = version == MAT_FT_MAT4;
  const bool big_endian = v4 ? bytes.size() > 3 && bytes[3] != 0 : bytes.substr(header_bytes - 2, 2) == "MI";
  std::uint64_t at = v4 ? 0 : header_bytes;
  const auto word = [&](std::size_t index) {
    std::uint32_t value = 0;
    std::memcpy(&value, bytes.data() + at + 4 * index, 4);
    return std::uint64_t{big_endian ? __builtin_bswap32(value) : value};
  };
  while (at + (v4 ? v4_tag_bytes : tag_bytes) <= bytes.size()) {
    constexpr std::uint64_t element_bytes[10] = {8, 4, 4, 2, 2, 1};  // by the type's digit of tens
    if (v4 && word(1) * word(2) > bytes.size()) return false;
    at += v4 ? v4_tag_bytes + word(4) + word(1) * word(2) * element_bytes[word(0) / 10 % 10] * (word(3) != 0 ? 2 : 1)
             : tag_bytes + word(1);
  }
  return at == bytes.size();
}

template <typename Element>
std::vector<double> widened(const matvar_t& variable, std::size_t count) {
  if (variable.nbytes < count * sizeof(Element)) return {};
  const auto* elements = static_cast<const Element*>(variable.data);
  return std::vector<double>(elements, elements + count);
}

std::vector<double> numbers_of(const matvar_t& variable, std::size_t count) {
  switch (variable.class_type) {
    case MAT_C_DOUBLE:
      return widened<double>(variable, count);
    case MAT_C_SINGLE:
      return widened<float>(variable, count);
    case MAT_C_INT8:
      return widened<std::int8_t>(variable, count);
    case MAT_C_UINT8:
      return widened<std::uint8_t>(variable, count);
    case MAT_C_INT16:
      return widened<std::int16_t>(variable, count);
    case MAT_C_UINT16:
      return widened<std::uint16_t>(variable, count);
    case MAT_C_INT32:
      return widened<std::int32_t>(variable, count);
    case MAT_C_UINT32:
      return widened<std::uint32_t>(variable, count);
    case MAT_C_INT64:
      return widened<std::int64_t>(variable, count);
    case MAT_C_UINT64:
      return widened<std::uint64_t>(variable, count);
    default:
      return {};
  }
}

/// The fields of a structure become "name.field".
void add_variable(RawTable& table, matvar_t& variable, const std::string& name, int depth) {
  const bool plain = variable.rank == 2 && variable.isComplex == 0 && variable.data != nullptr;
  const std::size_t count = plain ? variable.dims[0] * variable.dims[1] : 0;
  if (variable.class_type == MAT_C_STRUCT && count == 1 && depth < deepest_group) {
    for (unsigned i = 0; i < Mat_VarGetNumberOfFields(&variable); ++i) {
      matvar_t* const field = Mat_VarGetStructFieldByIndex(&variable, i, 0);
      if (field != nullptr && field->name != nullptr) add_variable(table, *field, name + "." + field->name, depth + 1);
    }
    return;
  }
  const auto numbers = count > 0 ? numbers_of(variable, count) : std::vector<double>();
  if (numbers.empty()) {
    table.record.notes.push_back(fmt::format("{} is no real vector or matrix, and is left out.", name));
    return;
  }
  table.add_matrix(name, "", numbers, variable.dims[0], true);
}

}  // namespace

RawTable read_matlab(const Path& path) {
  using Variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;
  const auto held = hdf5::lock();  // version 7.3 is HDF5
  Mat_LogInitFunc("plantfit", note_matio_error);
  matio_failed = false;
  RawTable table{.record = {.source = path.string()}};
  const auto damaged = [&] { return InputError("{} is damaged, cut short, or not a MATLAB file", path.string()); };
  const std::unique_ptr<mat_t, decltype(&Mat_Close)> file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), &Mat_Close);
  if (!file) throw damaged();
  const mat_ft version = Mat_GetVersion(file.get());
  // matio loses the class of a variable that h5py wrote, and the HDF5 reader has all that these files need.
  if (version == MAT_FT_MAT73) return read_hdf5(path, Hdf5Dialect::matlab);
  if (!is_whole(read_file(path), version)) throw damaged();
  table.record.notes.push_back(fmt::format("The file is MATLAB, version {}.", version == MAT_FT_MAT4 ? 4 : 5));

  std::vector<Variable> variables;
  while (Variable variable{Mat_VarReadNextInfo(file.get()), &Mat_VarFree}) {
    // Objects keep their contents in a variable without a name.
    if (variable->name == nullptr || variable->name[0] == '\0') continue;
    if (variable->rank == 2)
      check_table_size(path.string(), std::max(variable->dims[0], variable->dims[1]),
                       std::min(variable->dims[0], variable->dims[1]));
    variables.push_back(std::move(variable));
    check_table_size(path.string(), 0, variables.size());
  }
  for (auto& variable : variables) {
    const bool structure = variable->class_type == MAT_C_STRUCT;
    const bool wanted = structure || (variable->class_type >= MAT_C_DOUBLE && variable->class_type <= MAT_C_UINT64);
    if (wanted && Mat_VarReadDataAll(file.get(), variable.get()) != 0) throw damaged();
    add_variable(table, *variable, variable->name, 0);
    variable.reset();
  }
  if (matio_failed) throw damaged();
  if (table.record.columns.empty()) {
    throw InputError(
        "{} holds no numeric vectors or matrices. MATLAB alone can read a table, a timetable or an iddata "
        "object: save its columns as variables, or use writetable",
        path.string());
  }
  table.pad_variables();
  return table;
}

}  // namespace pf
