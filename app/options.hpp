#pragma once

#include "core/fields.hpp"
#include "model/model.hpp"
#include "run/run.hpp"

/// Options that several jobs share.
namespace pf::app {

/// A setting that no table of fields has read.
inline Located<std::string> located(std::string text, std::string origin) {
  Located<std::string> setting = std::move(text);
  setting.locate(std::move(origin));
  return setting;
}

struct TimeLimit {
  std::optional<double> seconds;

  /// The limit starts now.
  [[nodiscard]] Run applied_to(const Run& run) const { return seconds ? run.with_time_limit(*seconds) : run; }
};

constexpr auto fields(Tag<TimeLimit>) {
  return std::tuple{
      field("time_limit", &TimeLimit::seconds, positive_number, "stop fitting after this long and keep the best so far")
          .shown_as("SECONDS")};
}

struct ThreadLimit {
  /// More than any one machine has, so a larger number is a slip.
  static constexpr std::size_t most = 4096;

  std::optional<std::size_t> threads;
};

constexpr auto fields(Tag<ThreadLimit>) {
  return std::tuple{
      field("threads", &ThreadLimit::threads, between(1, ThreadLimit::most), "threads to use (default: one a core)")};
}

struct Overrides {
  Located<ByName<double>> values;

  [[nodiscard]] ModelPtr applied_to(ModelPtr model) const {
    return values ? model->with_values(*values) : std::move(model);
  }
};

constexpr auto fields(Tag<Overrides>) {
  return std::tuple{
      field("set", &Overrides::values, finite_number, "override a parameter or an initial state of equations")};
}

}  // namespace pf::app
