#include "api/access.hpp"
#include "control/control_system.hpp"
#include "train/families/model_loading.hpp"

namespace plantfit {
namespace {

using detail::guarded;

std::size_t position(const std::string& name, const std::vector<pf::Signal>& signals, const char* what) {
  return pf::Value(name).set_origin(what).choice(pf::names_of(signals));
}

pf::LoopSetup loop_setup(const pf::ModelPtr& model, const Settings& settings) {
  const auto find_model = [model](const pf::Located<std::string>& reference) {
    return *reference == "plant" ? model : pf::load_model(*reference);
  };
  return {pf::read_loop(
              detail::to_value(settings, pf::concatenate({pf::control_system_flags(), {{"start", "NAME=VALUE..."}}}))),
          {model, find_model}};
}

}  // namespace

struct Simulator::Impl {
  pf::ModelPtr model;
  std::unique_ptr<pf::Evaluator> evaluator = model->evaluator();
  std::vector<double> x = model->initial_state();
  std::vector<double> u = pf::nominal_values(model->info().inputs);
};

Simulator::Simulator(const Model& model) : impl_(new Impl{detail::Access::of(model)}) {}
Simulator::Simulator(Simulator&&) noexcept = default;
Simulator& Simulator::operator=(Simulator&&) noexcept = default;
Simulator::~Simulator() = default;

void Simulator::set_inputs(const Values& inputs) {
  impl_->u = guarded([&] {
    std::vector<double> u = impl_->u;
    for (const auto& [name, value] : inputs) {
      u[position(name, impl_->model->info().inputs, "inputs")] =
          pf::Value(value).set_origin("inputs: " + name).finite();
    }
    return u;
  });
}

Values Simulator::outputs() const {
  const auto& signals = impl_->model->info().outputs;
  std::vector<double> y(signals.size());
  impl_->evaluator->output(impl_->x, impl_->u, y);
  Values values;
  for (std::size_t i = 0; i < y.size(); ++i) values[signals[i].name] = y[i];
  return values;
}

void Simulator::step() {
  std::vector<double> next(impl_->x.size());
  if (!impl_->evaluator->step(impl_->x, impl_->u, next)) throw ComputeError("the simulation is no longer finite");
  impl_->x = std::move(next);
}

struct Controller::Impl {
  pf::LoopSetup setup;
  pf::ControlSystem system{setup};
  std::size_t samples = 0;
  pf_status status = PF_OK;
};

Controller::Controller(const Model& model, const Settings& settings)
    : impl_(guarded([&] { return new Impl{loop_setup(detail::Access::of(model), settings)}; })) {}
Controller::Controller(Controller&&) noexcept = default;
Controller& Controller::operator=(Controller&&) noexcept = default;
Controller::~Controller() = default;

void Controller::set_setpoints(const Values& setpoints) {
  guarded([&] {
    std::map<std::size_t, double> checked;
    for (const auto& [name, value] : setpoints) {
      const std::size_t place = position(name, impl_->setup.signals, "set points");
      if (impl_->system.has_layer()) throw pf::InputError("this controller's layer chooses the set points");
      if (!impl_->system.takes_setpoint(place)) {
        throw pf::InputError("this controller has no set point for {}; give it one in the setting 'setpoints'", name);
      }
      checked[place] = pf::Value(value).set_origin("set points: " + name).finite();
    }
    for (const auto& [place, value] : checked) impl_->system.hold_setpoint(place, value);
  });
}

Values Controller::step(const Values& measurements) {
  return guarded([&] {
    std::vector<double> measured(impl_->setup.signals.size(), pf::missing);
    for (const auto& [name, value] : measurements)
      measured[position(name, impl_->setup.signals, "measurements")] = value;
    impl_->status = impl_->system.step(impl_->samples++, measured);
    Values moves;
    for (const auto& name : impl_->system.design().input_names())
      moves.emplace(name, impl_->system.moves()[moves.size()]);
    return moves;
  });
}

std::string Controller::status() const { return pf_status_name(impl_->status); }

}  // namespace plantfit
