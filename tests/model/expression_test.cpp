#include "model/equations/expression.hpp"

#include <catch2/catch.hpp>
#include <numbers>

#include "core/toml.hpp"

using namespace pf;
using Catch::Contains;

namespace {

double value_of(const std::string& text, double x = 2, double y = 3) {
  return Expression(text, {"x", "y"}).value(std::vector{x, y});
}

double slope_of(const std::string& text, double x) {
  std::vector<double> gradient(1);
  Expression(text, {"x"}).value(std::vector{x}, gradient);
  return gradient[0];
}

}  // namespace

TEST_CASE("expressions follow the usual precedence") {
  const std::pair<const char*, double> cases[] = {{"1 + x*y", 7},
                                                  {"-x^2", -4},
                                                  {"x^y^2", 512},
                                                  {"x**-1", 0.5},
                                                  {"12/x/y", 2},
                                                  {"x - y - 1", -2},
                                                  {"x - -y", 5},
                                                  {".5e1*x", 10},
                                                  {"x + 1 >= y", 1},
                                                  {"x != y", 1},
                                                  {"x > y || x == 2 && y < 4", 1},
                                                  {"x < y && 0", 0},
                                                  {"if(x < y, 10, 20)", 10},
                                                  {"max(x, 7, y) + min(x, y)", 9},
                                                  {"floor(y/x) + sign(x - y)", 0},
                                                  {"log10(50*x)", 2},
                                                  {"pi", std::numbers::pi}};
  for (const auto& [text, expected] : cases) {
    INFO(text);
    CHECK(value_of(text) == Approx(expected).epsilon(1e-15));
  }
  CHECK(Expression("2*`Heater 1 (%)`", {"Heater 1 (%)"}).value(std::vector{4.0}) == 8);
  CHECK(Expression(1.5, {}).value({}) == 1.5);
}

TEST_CASE("the derivative of every operation agrees with differences") {
  for (const char* text : {"x*x/(1 + x) - x", "x^x", "2^x", "x^3", "x^2.5", "exp(-x)", "log(x)", "log10(x)", "sqrt(x)",
                           "sin(x)*cos(2*x)", "tan(x)", "atan(x)", "tanh(x)", "abs(-x)", "min(x, x^2)", "max(x, x^2)",
                           "max(0.1, x) + min(2*x, 9)", "if(x > 1, x, -x^2)", "x*sign(x) + floor(x)"}) {
    for (const double x : {0.7, 1.3}) {
      INFO(text << " at " << x);
      CHECK(slope_of(text, x) == Approx((value_of(text, x + 1e-6) - value_of(text, x - 1e-6)) / 2e-6).epsilon(1e-8));
    }
  }
}

TEST_CASE("a branch that is not taken cannot spoil a derivative") {
  for (const char* text : {"sqrt(max(x, 0))", "sqrt(max(0, x))", "if(x > 0, sqrt(x), 0)", "max(x, 0)^1.5"}) {
    INFO(text);
    CHECK(slope_of(text, -1) == 0);
    CHECK(slope_of(text, 0) == 0);
  }
}

TEST_CASE("definitions come in any order, and variables hide them") {
  const Value definitions = parse_toml("a = 'b*x'\nb = 'c + 1'\nc = 4\nx = 100\nunused = 'nothing'", "p.toml");
  Expression expression("a + c", {"x", "y"}, definitions);
  CHECK(expression.value(std::vector{2.0, 0.0}) == 14);
  CHECK(expression.uses(0));
  CHECK_FALSE(expression.uses(1));
  CHECK_THROWS_WITH(Expression("a", {}, parse_toml("a = 'b'\nb = '2*a'", "p.toml")),
                    Contains("p.toml:2") && Contains("a -> b -> a"));
}

TEST_CASE("a faulty expression names its place and cause") {
  const std::pair<std::string, const char*> cases[] = {{"2 x", "expected an operator"},
                                                       {"(x", "expected ')'"},
                                                       {"x)", "closes nothing"},
                                                       {"x +", "at the end"},
                                                       {"", "expected a number"},
                                                       {"1.2.3", "not a finite number"},
                                                       {"x = 1", "write =="},
                                                       {"0 < x < 1", "do not chain"},
                                                       {"xx", "unknown name 'xx'"},
                                                       {"sqr(x)", "did you mean 'sqrt'"},
                                                       {"if(x, 1)", "takes 3 arguments"},
                                                       {"`x", "never closed"},
                                                       {std::string(100'000, '('), "limit of 200"},
                                                       {std::string(100'000, '-'), "limit of 200"}};
  for (const auto& [text, message] : cases) {
    CHECK_THROWS_WITH(Expression(Value(text).set_origin("p.toml:7"), {"x"}), Contains("p.toml:7") && Contains(message));
  }
}
