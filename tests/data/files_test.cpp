#include <bit>

#include "data/excitation.hpp"
#include "data/make_dataset.hpp"
#include "data/record_file.hpp"
#include "data/screening.hpp"
#include "data/time/stamp.hpp"
#include "math/random.hpp"
#include "tests/data/reading.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"

using namespace pf;
using namespace pf::test;
using Catch::Contains;

namespace {

Path fixture(const std::string& name) { return source_file("tests/fixtures/data/" + name); }

template <typename Item>
Item any_of(Random& random, std::initializer_list<Item> items) {
  return items.begin()[random.below(items.size())];
}

Record random_record(Random& random) {
  Record record;
  const std::size_t rows = 1 + random.below(40);
  for (std::size_t c = 0, columns = 1 + random.below(5); c < columns; ++c) {
    Column& column = record.columns.emplace_back();
    column.name = any_of(random, {"x", "=cmd|a", "+x", "-x", "@x", "'=x", "a,b", "a;b", "say \"x", "#x", "%x", "a/b",
                                  "a b", "温度", "Größe"}) +
                  std::to_string(c);
    for (std::size_t k = 0; k < rows; ++k) {
      const double wild = std::bit_cast<double>(random.bits());
      const double value = any_of(random, {std::abs(wild) < 1e150 ? wild : -0.0, random.normal(),
                                           std::round(1e5 * random.normal()) / 1e3, 100.0 + k});
      column.values.push_back(k > 0 && random.below(8) == 0 ? missing : value);
    }
  }
  if (rows > 3 && random.below(2) == 0) record.experiment_starts.push_back(1 + random.below(rows - 1));
  return record;
}

/// `thousandths` with the marks of some country, where 0 stands for no grouping.
std::string spell(long thousandths, char decimal, char group) {
  std::string whole = std::to_string(std::abs(thousandths) / 1000);
  for (std::size_t at = whole.size(); at > 3 && group != 0;) whole.insert(at -= 3, 1, group);
  return fmt::format("{}{}{}{:03}", thousandths < 0 ? "-" : "", whole, decimal, std::abs(thousandths) % 1000);
}

/// y lags u, with noise; `input` gives u from the sample and the output.
template <typename Input>
std::string doubts_about(Input input) {
  Random random(1);
  Experiment experiment{Series(600, 1), Series(600, 1)};
  double y = 0;
  for (std::size_t k = 0; k < 600; ++k) {
    experiment.outputs(k, 0) = y;
    experiment.inputs(k, 0) = input(static_cast<double>(k), y);
    y = 0.9 * y + 0.1 * experiment.inputs(k, 0) + 0.02 * random.normal();
  }
  return join(excitation_warnings({.inputs = {{"u"}}, .outputs = {{"y"}}, .experiments = {experiment}}));
}

}  // namespace

TEST_CASE("files of other programs") {
  const std::string name =
      GENERATE("v4.mat", "v5.mat", "v73.mat", "struct.mat", "plain.h5", "compound.h5", "book.xlsx", "record-v1.h5");
  CAPTURE(name);
  const Record record = read_record(fixture(name));
  CHECK(values(record, "u") == Numbers{1, 1, 2, 2, 3, 3});
  CHECK(values(record, "y") == Numbers{0.5, 1.25, -2, 3.125, 4, 1500.75});
  CHECK(record.sample_time == 30);

  // A file cut anywhere is refused, or else at the end of a variable, where it is a whole file with fewer of them.
  const Scratch folder;
  const std::string bytes = read_file(fixture(name));
  for (std::size_t size = 1; size < bytes.size(); size += bytes.size() / 40) {
    CAPTURE(size);
    try {
      const Record cut = read_record(folder.write(name, bytes.substr(0, size)));
      for (const auto& column : cut.columns) CHECK(comparable(column.values) == values(record, column.name));
    } catch (const InputError& error) {
      CHECK_THAT(error.what(), Contains(name));
    }
  }
}

TEST_CASE("what is particular to each format") {
  const Record matlab = read_record(fixture("v5.mat"));
  CHECK(values(matlab, "both_2") == values(matlab, "y"));
  CHECK_THROWS_WITH(make_dataset({matlab}, {.inputs = {"u"}, .outputs = {"short"}}), Contains("4 values"));
  CHECK(make_dataset({matlab}, {.outputs = {"short"}}).rows() == 4);

  const Record plain = read_record(fixture("plain.h5"));
  CHECK(values(plain, "pump/on") == Numbers{0, 0, 1, 1, 1, 1});
  CHECK(format_instant(*plain.time_origin) == "2024-03-14 23:59:00");

  const Record book = read_record(fixture("book.xlsx"));
  CHECK(book.time_origin == plain.time_origin);
  CHECK(book.columns[2].unit == "bar");
  CHECK(values(book, "lab") == Numbers{7.125, none, none, none, none, none});
  CHECK_THROWS_WITH(read_record(fixture("book.xlsx"), flags("sheet='Lag'")), Contains("did you mean 'Log'"));

  const Record ours = read_record(fixture("record-v1.h5"));
  CHECK(ours.experiment_starts == std::vector<std::size_t>{0, 4});
  CHECK(ours.columns[1].unit == "°C");
  CHECK(ours.time_unit == "min");
  CHECK(values(read_record(fixture("record-v1.h5@3:5")), "u") == Numbers{2, 2, 3});
  CHECK(ours.recipe["seed"].number() == 7);
  CHECK_THROWS_WITH(read_record(fixture("newer.h5")), Contains("newer plantfit"));
}

TEST_CASE("property: records read back to the bit, and no name can run as a formula") {
  const Scratch folder;
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    Random random(seed);
    const Record record = random_record(random);
    const std::string name = any_of(random, {"a.csv", "a.tsv", "a.h5"});
    write_record(folder / name, record);
    const std::string bytes = read_file(folder / name);
    CAPTURE(seed, name == "a.h5" ? name : bytes);
    const Record back = read_record(folder / name);
    CHECK(back.experiment_starts == record.experiment_starts);
    for (std::size_t c = 0; c < record.columns.size(); ++c) {
      CHECK(back.columns.at(c).name == record.columns[c].name);
      const auto bits = [](double value) { return std::bit_cast<std::uint64_t>(value); };
      CHECK(std::ranges::equal(values(back, std::to_string(c + 1)), comparable(record.columns[c].values), {}, bits,
                               bits));
    }
    write_record(folder / name, back);
    CHECK((read_file(folder / name) == bytes));
  }
  write_record(folder / "a.csv", {.columns = {{"=1+1", "", {-2}}, {"@x,y", "", {0}, {"-cmd"}}}});
  CHECK(read_file(folder / "a.csv") == "'=1+1,\"'@x,y\"\n-2,'-cmd\n");
}

TEST_CASE("property: every dialect of a table reads the same") {
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    Random random(seed);
    const std::string separator = any_of(random, {",", ";", "\t", " ; ", ", ", "|"});
    const std::string end = any_of(random, {"", separator.c_str()}) + std::string(any_of(random, {"\n", "\r\n", "\r"}));
    const auto [decimal, group] =
        any_of<std::pair<char, char>>(random, {{'.', 0}, {'.', ','}, {'.', '\''}, {',', 0}, {',', '.'}, {',', ' '}});
    const bool quotes = random.below(2) == 0;
    const auto line = [&](Names cells) {
      for (auto& cell : cells)
        cell = quotes || cell.find(separator[0] == ',' ? ',' : '"') != std::string::npos ? '"' + cell + '"' : cell;
      return join(cells, separator) + end;
    };
    Numbers truth;
    Names lines;
    const bool dated = random.below(2) == 0;
    for (int k = 0; k < 12; ++k) {
      const long thousandths = k == 0 ? 125 : std::lround(random.normal() * std::pow(10, random.uniform(2, 10)));
      const bool lost = k > 0 && random.below(6) == 0;
      truth.push_back(lost ? none : static_cast<double>(thousandths) / 1000);
      lines.push_back(
          line({dated ? format_instant(1.7e9 + 5 * k) : std::to_string(5 * k),
                lost ? any_of(random, {"", "Bad", "#N/A", "NaN", "I/O Timeout"}) : spell(thousandths, decimal, group),
                std::to_string(k)}));
      if (random.below(10) == 0) lines.push_back(end);
    }
    if (random.below(3) == 0) std::ranges::reverse(lines);
    const std::string text = any_of(random, {"", "\xef\xbb\xbf"}) +
                             std::string(any_of(random, {"", "Export, 2024; rig 7\n\n", "# rig 7\n"})) +
                             line({"Time", any_of(random, {"y", " Y ", "y (bar)"}), "u"}) +
                             (random.below(2) == 0 ? line({"s", "bar", "-"}) : "") + join(lines, "");
    CAPTURE(seed, text);
    const Record record = read(text);
    CHECK(values(record, "y") == truth);
    CHECK(record.sample_time == 5);
  }
}

TEST_CASE("published files open as they were found", "[shared]") {
  const auto folder = shared_file("data/as-found");
  const auto [name, rows, columns, step] =
      GENERATE(table<std::string, std::size_t, std::size_t, double>({{"0B.99-Step_Test_Data.csv", 801, 7, 1},
                                                                     {"DATAPRBS.MAT", 500, 6, 0},
                                                                     {"DATAUNIF.MAT", 500, 4, 0},
                                                                     {"DATAUNIF.csv", 500, 4, 0},
                                                                     {"DATA_EMPS.mat", 24841, 4, 0.001},
                                                                     {"SRU_data.txt", 10080, 7, 0},
                                                                     {"TCLab_test_data.txt", 841, 5, 1},
                                                                     {"dataBenchmark.csv", 1024, 5, 4},
                                                                     {"dataBenchmark.mat", 1024, 4, 4},
                                                                     {"debutanizer_data.txt", 2394, 8, 0},
                                                                     {"exchanger.dat", 4000, 3, 0},
                                                                     {"gas-furnace.csv", 296, 2, 0},
                                                                     {"kamyr-digester.csv", 301, 23, 3600}}));
  CAPTURE(name);
  const Record record = read_record(folder / name);
  CHECK(record.rows() == rows);
  CHECK(record.columns.size() == columns);
  CHECK(record.sample_time.value_or(0) == step);
}

TEST_CASE("poor excitation is named, and good excitation is not") {
  Random random(2);
  CHECK(doubts_about([&](double, double) { return random.normal(); }).empty());
  CHECK(doubts_about([&](double k, double) { return Random(static_cast<std::uint64_t>(k / 20)).uniform(); }).empty());
  CHECK(doubts_about([](double k, double) {
          return std::sin(0.03 * k) + std::sin(0.11 * k) + std::sin(0.4 * k);
        }).empty());
  CHECK_THAT(doubts_about([](double, double) { return 1; }), Contains("never moves"));
  CHECK_THAT(doubts_about([&](double, double) { return 50 + 1e-4 * random.normal(); }), Contains("barely"));
  CHECK_THAT(doubts_about([](double k, double) { return k > 9; }), Contains("only once"));
  CHECK_THAT(doubts_about([](double k, double) { return std::sin(0.05 * k); }), Contains("sinusoid"));
  CHECK_THAT(doubts_about([sum = 0.0](double k, double y) mutable {
               const double error = std::floor(k / 150) - y;
               return 2 * error + (sum += 0.2 * error);
             }),
             Contains("feedback"));

  Experiment direct{Series(300, 1), Series(300, 1)};
  for (std::size_t k = 0; k < 300; ++k) direct.outputs(k, 0) = 2 * (direct.inputs(k, 0) = random.normal());
  CHECK(excitation_warnings({.inputs = {{"u"}}, .outputs = {{"y"}}, .experiments = {direct}}).empty());

  Experiment twins{Series(100, 3), Series(100, 0)};
  for (std::size_t k = 0; k < 100; ++k) {
    for (std::size_t i = 0; i < 2; ++i) twins.inputs(k, i) = random.normal();
    twins.inputs(k, 2) = 3 * twins.inputs(k, 0) + 0.1 * random.normal();
  }
  CHECK_THAT(join(excitation_warnings({.inputs = {{"a"}, {"b"}, {"c"}}, .experiments = {twins}})),
             Contains("together (a, c)"));
}

TEST_CASE("spikes and frozen stretches are found, and steps are neither") {
  Random random(3);
  Record record{.columns = {{"sensor"}, {"steps"}}};
  for (std::size_t k = 0; k < 500; ++k) {
    record.columns[0].values.push_back(k == 77               ? 9
                                       : k >= 300 && k < 360 ? 0.2
                                                             : std::sin(0.02 * k) + 0.01 * random.normal());
    record.columns[1].values.push_back(Random(k / 30).uniform());
  }
  const ColumnProfile sensor = profile_column(record, 0);
  CHECK(sensor.outliers == std::vector<std::size_t>{77});
  CHECK(sensor.frozen == 60);
  CHECK(sensor.frozen_from == 300);
  const ColumnProfile steps = profile_column(record, 1);
  CHECK(steps.outliers.empty());
  CHECK(steps.frozen == 0);
}
