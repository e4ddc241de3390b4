#include <atomic>

#include "control/control_system.hpp"
#include "tests/control/loops.hpp"

// Counts the allocations of C, C++ and Eigen alike. A sanitiser brings its own malloc.
#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define CLANG_SANITIZES
#endif
#endif
#if defined(__GLIBC__) && !defined(CLANG_SANITIZES) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
static std::atomic<std::size_t> allocations;
extern "C" void* __libc_malloc(std::size_t size);
extern "C" __attribute__((visibility("default"))) void* malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}

namespace pf::test {

TEST_CASE("control steps allocate nothing") {
  const auto equations = plant_from(R"toml(
    sample_time = 1
    inputs = { u1 = { nominal = 0, min = -2, max = 2 }, u2 = { nominal = 0, min = -2, max = 2 } }
    [states]
    y1 = { initial = 0, rate = "0.3*(u1 - y1 - y1^3)" }
    y2 = { initial = 0, rate = "0.2*(u2 - y2) + 0.05*y1" }
  )toml");
  const ModelPtr model = GENERATE_COPY(random_narx(), equations);
  const std::string controller = GENERATE("pid", "dmc", "mpc-linear", "mpc-npl", "mpc-nplt", "mpc-no");
  const std::string estimator = GENERATE("measured", "kalman");
  const std::size_t before_design = allocations;
  const LoopSetup setup(options_of(R"toml(
    horizon = 12
    moves = 3
    setpoints = { y1 = "if(k < 5, 0, 1)", y2 = "if(k < 20, 0, -0.5)" }
    closed_loop_time = 3
    preview = true
    limits = { y1 = { max = 0.5 } }
  )toml",
                                   "controller = '" + controller + "'\nestimator = '" + estimator + "'"),
                        context_of(model));
  ControlSystem system(setup);
  std::vector<double> signals(setup.signals.size(), 0.1);
  const std::size_t before = allocations;
  for (std::size_t k = 0; k < 30; ++k) system.step(k, signals);
  const std::size_t after = allocations;
  CHECK(before > before_design);
  CHECK(after == before);
}

}  // namespace pf::test
#endif
