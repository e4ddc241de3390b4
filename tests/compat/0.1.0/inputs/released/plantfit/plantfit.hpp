/// plantfit as a C++17 library: read or generate data, train a model, simulate it, and step a controller on it.
/// This header is the whole public interface, and later releases only add to it.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#pragma GCC visibility push(default)

namespace plantfit {

/// Keys are a command's long flags with underscores, and values are written as on the command line:
/// {{"family", "recurrent"}, {"hidden", "4,8"}}. A switch is "true". Dots reach into a table: {"limits.T.max", "360"}.
using Settings = std::map<std::string, std::string>;
/// Signals by name, in physical units. NaN is a missing value.
using Values = std::map<std::string, double>;
using Columns = std::map<std::string, std::vector<double>>;

class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A file, a setting or an argument is at fault. The message names it.
class InputError : public Error {
 public:
  using Error::Error;
};

/// The input made sense, but the work failed.
class ComputeError : public Error {
 public:
  using Error::Error;
};

std::string version();

/// Caps the threads that training uses, in the whole process. Results do not depend on it.
void set_threads(std::size_t count);

namespace detail {
struct Access;
}

/// The contents of one data file. It never changes, and copies share it.
class Data {
 public:
  /// One experiment. Row k has the outputs measured at instant k and the inputs held from k to k + 1.
  explicit Data(const Columns& columns, std::optional<double> sample_time = {}, const std::string& time_unit = "");
  /// From any format that the program reads, with the settings that its commands have for reading.
  static Data read(const std::string& path, const Settings& settings = {});

  /// As CSV or HDF5, by the extension.
  void write(const std::string& path) const;
  [[nodiscard]] Columns columns() const;

 private:
  friend detail::Access;
  struct Impl;
  explicit Data(std::shared_ptr<const Impl> impl);
  std::shared_ptr<const Impl> impl_;
};

/// A learned model or equations. It never changes, and copies and threads share it.
class Model {
 public:
  /// A model file, a plant file, or the name of a built-in plant.
  static Model load(const std::string& reference);
  void save(const std::string& path) const;

  [[nodiscard]] std::string family() const;
  /// The manipulated ones, then the disturbances.
  [[nodiscard]] std::vector<std::string> inputs() const;
  [[nodiscard]] std::vector<std::string> outputs() const;
  [[nodiscard]] std::optional<double> sample_time() const;

  /// The outputs in free run. Measured ones are read from the first `warmup` rows of each experiment, to set the state.
  /// Steady data give steady states. Where the model diverges or has none, the values are not finite.
  [[nodiscard]] Columns simulate(const Data& data, std::size_t warmup = 0) const;

 private:
  friend detail::Access;
  struct Impl;
  explicit Model(std::shared_ptr<const Impl> impl);
  std::shared_ptr<const Impl> impl_;
};

/// As the commands of the same names. With no validation data, part of `data` is held out.
Data generate(const Model& plant, const Settings& settings);
Model train(const std::vector<Data>& data, const Settings& settings, const std::vector<Data>& validation = {});
Model identify(const std::vector<Data>& data, const Settings& settings, const std::vector<Data>& validation = {});

/// Runs a model a sample at a time, from its initial state and nominal inputs. One thread at a time may use it.
class Simulator {
 public:
  explicit Simulator(const Model& model);
  Simulator(Simulator&&) noexcept;
  Simulator& operator=(Simulator&&) noexcept;
  ~Simulator();

  /// Inputs that are not named keep their values.
  void set_inputs(const Values& inputs);
  /// At the present instant, under the present inputs.
  [[nodiscard]] Values outputs() const;
  /// Holds the inputs for one sample.
  void step();

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

/// A loop's controller, with its estimator. One thread at a time may use it.
class Controller {
 public:
  /// `settings` are the keys of a study's loop that concern the controller, such as controller, horizon, setpoints and
  /// limits.
  Controller(const Model& model, const Settings& settings);
  Controller(Controller&&) noexcept;
  Controller& operator=(Controller&&) noexcept;
  ~Controller();

  /// From the next step on, these replace the set points that the settings gave the same signals.
  void set_setpoints(const Values& setpoints);

  /// One sample: the measured outputs and disturbances in, the moves out. A manipulated input among the measurements
  /// says what was really applied over the last sample. The moves are finite and within their limits whatever the
  /// status.
  Values step(const Values& measurements);

  /// Of the last step: "ok", or what happened, as in a loop's log.
  [[nodiscard]] std::string status() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace plantfit

#pragma GCC visibility pop
