#pragma once

#include <fmt/core.h>

#include <stdexcept>

namespace pf {

/// The user's files or flags are at fault: exit status 2. The message names the place, the cause and the remedy.
class InputError : public std::runtime_error {
 public:
  template <typename... Args>
  explicit InputError(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

/// The input made sense but the work failed: exit status 1.
class ComputeError : public std::runtime_error {
 public:
  template <typename... Args>
  explicit ComputeError(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

}  // namespace pf
