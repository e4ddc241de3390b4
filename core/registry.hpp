#pragma once

#include <deque>
#include <initializer_list>
#include <stdexcept>

#include "core/located.hpp"

namespace pf {

/// The one list of the kinds of something, such as model families or controllers. A record has a `name`.
template <typename Record>
class Registry {
 public:
  Registry(std::initializer_list<Record> records) {
    for (const Record& record : records) add(record);
  }

  /// Not while another thread reads the list. References to the earlier records stay valid.
  const Record& add(Record record) {
    for (const Record& other : records_) {
      if (other.name == record.name) throw std::logic_error("two records are named " + std::string(record.name));
    }
    return records_.emplace_back(std::move(record));
  }

  /// An unknown name is an InputError at `origin`.
  [[nodiscard]] const Record& find(std::string_view name, std::string_view origin = {}) const {
    return records_[position_among(name, names(), origin)];
  }

  [[nodiscard]] Names names() const {
    Names all;
    for (const Record& record : records_) all.emplace_back(record.name);
    return all;
  }

  [[nodiscard]] auto begin() const { return records_.begin(); }
  [[nodiscard]] auto end() const { return records_.end(); }

 private:
  std::deque<Record> records_;
};

}  // namespace pf
