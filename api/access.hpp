#pragma once

#include <plantfit/plantfit.hpp>

#include "core/error.hpp"
#include "core/files.hpp"
#include "core/flag.hpp"
#include "data/reading_options.hpp"
#include "model/model.hpp"
#include "run/run.hpp"

/// What the parts of the public library share.
namespace plantfit {

struct Data::Impl {
  pf::Record record;
  /// As given to `Data::read`. They act later, once it is known which columns are inputs.
  pf::ColumnOptions columns;
};

struct Model::Impl {
  pf::ModelPtr model;
  pf::Path file;  ///< that it was loaded from, if any
};

namespace detail {

struct Access {
  using JobImpl = Job::Impl;
  using ResultImpl = Result::Impl;

  /// `Impl` derives from ResultImpl, and is the one that `as` is asked for.
  template <typename Kind, typename Impl>
  static Kind make(Impl impl) {
    return Kind(Result(std::make_shared<const Impl>(std::move(impl))));
  }
  template <typename Impl>
  static const Impl& as(const Result& result) {
    return static_cast<const Impl&>(*result.impl_);
  }

  static std::vector<pf::Record> of(const std::vector<Data>& data) {
    std::vector<pf::Record> records;
    for (const Data& part : data) records.push_back(of(part));
    return records;
  }
  static const pf::Record& of(const Data& data) { return data.impl_->record; }
  static const pf::ColumnOptions& columns_of(const Data& data) { return data.impl_->columns; }
  static const pf::Path& file_of(const Model& model) { return model.impl_->file; }
  static const pf::ModelPtr& of(const Model& model) { return model.impl_->model; }
  static Data wrap(pf::Record record, pf::ColumnOptions columns = {}) {
    return Data(std::make_shared<const Data::Impl>(Data::Impl{std::move(record), std::move(columns)}));
  }
  static Model wrap(pf::ModelPtr model, pf::Path file = {}) {
    return Model(std::make_shared<const Model::Impl>(Model::Impl{std::move(model), std::move(file)}));
  }
};

/// Refuses keys that are not among the flags.
[[gnu::visibility("hidden")]] pf::Value to_value(const Settings& settings, const pf::Flags& flags);

/// The options for reading among the settings, completed by those that the data were read with.
[[gnu::visibility("hidden")]] pf::ReadingOptions reading_options(const pf::Value& settings,
                                                                 const std::vector<Data>& data);

/// Calls `work`, and lets its failures out as the public exceptions.
template <typename Work>
auto guarded(const Work& work) {
  try {
    return work();
  } catch (const pf::InputError& error) {
    throw InputError(error.what());
  } catch (const pf::Cancelled& error) {
    throw Cancelled(error.what());
  } catch (const std::bad_alloc&) {
    throw;
  } catch (const std::exception& error) {
    throw ComputeError(error.what());
  }
}

}  // namespace detail
}  // namespace plantfit
