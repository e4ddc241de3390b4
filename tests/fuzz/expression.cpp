#include "model/equations/expression.hpp"

#include <array>

#include "core/error.hpp"

/// Any text is either refused with an InputError or can be evaluated and differentiated.
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) try {
  const std::string_view text(bytes, size);
  const std::size_t end = std::min(text.find('\n'), size);  // what follows the first line defines `d`
  const pf::Value definitions = pf::Value::table({{"c", 2.5}, {"d", std::string(text.substr(end))}});
  pf::Expression expression(std::string(text.substr(0, end)), {"x", "y"}, definitions);
  std::array<double, 2> gradient{};
  for (const auto& point : {std::array{0.0, 0.0}, {1.5, -2.0}, {1e300, 1e-300}}) expression.value(point, gradient);
  return 0;
} catch (const pf::InputError&) {
  return 0;
}
