#include "report/page.hpp"

#include <fmt/core.h>

#include <cmath>

namespace pf::report {

Curve band_between(std::string name, const std::vector<double>& x, const std::vector<double>& low,
                   const std::vector<double>& high) {
  Curve band{std::move(name), x, low, Stroke::band};
  band.x.insert(band.x.end(), x.rbegin(), x.rend());
  band.y.insert(band.y.end(), high.rbegin(), high.rend());
  return band;
}

std::string figure(double number) {
  if (std::isnan(number)) return "-";
  const double size = std::abs(number);
  return size >= 1e3 && size < 1e6 ? fmt::format("{:.0f}", number) : fmt::format("{:.4g}", number);
}

std::string with_unit(const std::string& name, const std::string& unit) {
  const bool named = name.ends_with("(" + unit + ")") || name.ends_with("[" + unit + "]");
  return unit.empty() || named ? name : fmt::format("{} ({})", name, unit);
}

}  // namespace pf::report
