#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "run/cluster/messages.hpp"

namespace pf {

TEST_CASE("a message keeps what JSON would lose") {
  const std::string bytes("\0\xff\n", 3);
  const std::string packed = cluster::pack(Value::table(
      {{"raw", bytes}, {"list", Value::List{-HUGE_VAL, std::nan(""), 0.1, -7, false, Value(), Value::table()}}}));
  const Value back = cluster::unpack(packed);
  CHECK(back["raw"].text() == bytes);
  const auto items = back["list"].list();
  REQUIRE(items.size() == 7);
  CHECK(items[0].number() == -HUGE_VAL);
  CHECK(items[1].is_nan());
  CHECK(items[2].number() == 0.1);
  CHECK((items[3].kind() == Value::Kind::integer && items[3].number() == -7));
  CHECK_FALSE(items[4].flag());
  CHECK((items[5].is_null() && items[6].is_table()));
  CHECK_THROWS_AS(cluster::unpack(packed.substr(0, packed.size() - 1)), ComputeError);
}

}  // namespace pf
