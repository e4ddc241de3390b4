#include "core/files.hpp"
#include "data/record_file.hpp"
#include "tests/data/reading.hpp"
#include "tests/support/scratch.hpp"

using namespace pf;
using namespace pf::test;
using namespace std::string_literals;
using Catch::Contains;

TEST_CASE("ordinary spellings of a table give the same numbers") {
  const std::string text = GENERATE(
      "u,y\n1,0.5\n2,-1234.25\n3,7", "u;y\r\n1;0,5\r\n2;-1.234,25\r\n3;7\r\n", "u\ty\r1\t0,5\r2\t-1 234,25\r3\t7\r",
      "  u   y\n 1  5.0D-01\n 2 -1.23425e+003\n 3\t7\n", "u y\n1 0,5\n2 -1234,25\n3 7\n",
      "u|y\n1|.5\n2|(1'234.25)\n3|+7\n", "\xef\xbb\xbf\"u\",\"y\",\n1,0.5,\n2,\"-1,234.25\",\n3,7,\n,,\n",
      "u,y\n1,\"0,5\"\n2,\"1234,25-\"\n3,7\n", "sep=;\nu;y\n1;0.5\n\n2;−1234.25\n3;７\n",
      "Step test, rig 7, by night\n\nSite,North\nu,y\n1,0.5\n2,-1234.25\n3,7\n",
      "Rows,3\nInterval,10\n\nu,y\n1,0.5\n2,-1234.25\n3,7\nTotal,-1226.75\n",
      "# u y\n1 0.5\n# paused\n2 -1234.25\n3 7\n",
      "u,y\n# two columns, unscaled\n1,0.5\n2,-1234.25\n3,7\nEnd of export\n",
      " U , Y \nl/h,°C\n1,0.5\n2,-1234.25\n3,7\n", "u (l/h)  y [bar]\n1 0.5\n2 -1234.25\n3 7\n",
      "Inputs,\nu,y\n1,0.5\n2,-1234.25\n3,7\n", "u,y\r\r\n1,0.5\r\r\n2,-1234.25\r\r\n3,7\r\r\n",
      "u,note,y\n1,\"a, \"\"b\"\"\nc\",0.5\n2,5\" pipe,-1234.25\n3,,7\n", ",u,y\n0,1,0.5\n1,2,-1234.25\n2,3,7\n",
      "u,y,note\n1,0.5,start\n2,-1234.25\n3,7\n", "tag\tu\ty\nRun 12\t1\t0.5\nRun 12\t2\t-1234.25\nRun 12\t3\t7\n");
  CAPTURE(text);
  const Record record = read(text);
  CHECK(values(record, "u") == Numbers{1, 2, 3});
  CHECK(values(record, "y") == Numbers{0.5, -1234.25, 7});
}

TEST_CASE("a file without a header loses no row") {
  CHECK(values(read("1,2,3\n4,5,6\n"), "3") == Numbers{3, 6});
  CHECK(values(read("Bad,1.5\n2,2.5\n3,3.5\n"), "1") == Numbers{none, 2, 3});
  CHECK(values(read("Data of a column (u, y).\n\n\n 1 2\n 3 4\n"), "2") == Numbers{2, 4});
  const std::string numbered = "1.0 2.0 3.0\n.1 .2 .3\n.4 .5 .6\n.7 .8 .9\n.1 .2 .3\n";
  CHECK(read(numbered).rows() == 4);
  CHECK(read(numbered, "header='none'").rows() == 5);
  CHECK(values(read("time,101,102\n0,5,6\n1,7,8\n"), "101") == Numbers{5, 7});
  CHECK(values(read("u,y\nWarming up,1\n2,3\n4,5\n"), "y") == Numbers{1, 3, 5});
}

TEST_CASE("an ambiguous number names the flag that settles it") {
  const std::string text = GENERATE("u;y\n1;1.234\n2;2.345\n", "u\ty\n1\t987\n2\t1.234\n");
  CHECK_THROWS_WITH(values(read(text), "y"), Contains("1.234") && Contains("--decimal"));
  CHECK(std::ranges::count(values(read(text, "decimal='point'"), "y"), 1.234) == 1);
  CHECK(std::ranges::count(values(read(text, "decimal='comma'"), "y"), 1234) == 1);
  CHECK(values(read(text), "u") == Numbers{1, 2});
}

TEST_CASE("other cells settle a decimal mark") {
  CHECK(values(read("u;y\n0,5;1.234\n1,5;987\n"), "y") == Numbers{1234, 987});
  CHECK(values(read("u,y\n0.5,\"1,234\"\n1.5,987\n"), "y") == Numbers{1234, 987});
  CHECK(values(read("u;y\n1;1,234\n2;2,345\n"), "y") == Numbers{1.234, 2.345});
  CHECK_THROWS_WITH(values(read("u,y\n1,\"1,234\"\n2,\"2,345\"\n"), "y"), Contains("--decimal"));
  CHECK_THROWS_WITH(read("y\n1,5\n2,25\n"), Contains("--decimal comma"));
  CHECK(values(read("y\n1,5\n2,25\n", "decimal='comma'"), "y") == Numbers{1.5, 2.25});
  CHECK_THROWS_WITH(read("u,y\n1,5,2,5\n3,5,4,5\n"), Contains("decimal marks"));
}

TEST_CASE("damage is refused with its place") {
  CHECK_THROWS_WITH(read("a,b,c\n1,2,3\n4,5,6\n7,8"), Contains("log.csv:4") && Contains("cut short"));
  CHECK(read("a,b,c\n1,2,3\n4,5,6\n7,8", "short_rows='skip'").rows() == 2);
  CHECK(values(read("a,b,c\n1,2,3\n4,5,6\n7,8", "short_rows='pad'"), "c") == Numbers{3, 6, none});
  CHECK_THROWS_WITH(read("a,b\n1,2\n3,4,5\n6,7\n8,9\n"), Contains("log.csv:3"));
  CHECK_THROWS_WITH(read("a,b\n"), Contains("no rows"));
  CHECK_THROWS_WITH(read("\x7f"
                         "ELF\2\1\1\0\0\0\0\0\0\0\3\0>\0\1\0\0\0"s),
                    Contains("not a text file"));
  CHECK_THROWS_WITH(values(read("a,b\n1,inf\n2,3\n"), "b"), Contains("log.csv:2") && Contains("infinite"));
  CHECK(values(read("a,b\n1,-inf\n2,3\n", "missing='inf'"), "b") == Numbers{none, 3});
  std::string wide;
  for (std::size_t c = 0; c <= limits::columns; ++c) wide += "1,";
  CHECK_THROWS_WITH(read(wide + "1\n"), Contains("limit of 10000 columns"));
}

TEST_CASE("words are missing values, states or text") {
  const Record record =
      read("y,pump,mode\n1,ON,auto\nI/O Timeout,Off,manual\n#N/A,Bad,auto\nOff,on,auto\n-999,off,auto\n2,on,auto\n",
           "missing=-999");
  CHECK(values(record, "y") == Numbers{1, none, none, none, none, 2});
  CHECK(repaired(record.repairs, "read as missing") == 5);
  CHECK(values(record, "pump") == Numbers{1, 0, none, 1, 0, 1});
  CHECK_THROWS_WITH(values(record, "mode"), Contains("holds text"));
  CHECK_THROWS_WITH(values(read("u,y\n1,5\n2,<0.1\n3,<0.1\n4,6\n5,7\n"), "y"), Contains("'<0.1'"));
  CHECK(values(read("u,y\n1,2\n#N/A,3\n4,5\n"), "y") == Numbers{2, 3, 5});
}

TEST_CASE("names are found as users type them") {
  const Record record = read("t,Flow (l/h),Температура [°C],x[2],Level (inlet),a,A\n0,1,2,3,4,5,6\n1,1,2,3,4,5,6\n");
  for (const char* name : {"Flow", "flow", "Flow (l/h)", "FLOW[l/h]", "2"}) CHECK(find_column(record, name) == 1);
  CHECK(record.columns[2].unit == "°C");
  CHECK(find_column(record, "температура") == 2);
  CHECK(find_column(record, "x[2]") == 3);
  CHECK(find_column(record, "level") == 4);
  CHECK(find_column(record, "A") == 6);
  CHECK_FALSE(find_column(record, "T"));
  CHECK_THROWS_WITH(values(record, "Flwo"), Contains("did you mean 'Flow'") && Contains("x[2]"));
  CHECK_THROWS_WITH(values(read("Temp,TEMP\n1,2\n"), "temp"), Contains("could be column 1"));
  CHECK(values(read("Time,FIC1,TI2\nTime stamp,Feed flow,Reactor top\n,l/h,degC\n0,1,2\n1,3,4\n"), "TI2") ==
        Numbers{2, 4});
}

TEST_CASE("a row of dashes under the header is a row of units, and further down a row of gaps") {
  const pf::test::Scratch scratch;
  const auto record = pf::read_record(scratch.write("log.csv", "u,y\n-,-\n1,2\n-,-\n3,4\n"));
  CHECK(record.columns.at(1).name == "y");
  CHECK(record.columns.at(1).values.front() == 2);
  CHECK(record.rows() == 3);
}

TEST_CASE("encodings") {
  CHECK(read("\xff\xfeu\0\t\0\xb0\0\r\0\n\0"
             "1\0\t\0"
             "2\0"s)
            .columns[1]
            .name == "°");
  CHECK(read("\0u\0,\0y\0\n\0"
             "1\0,\0"
             "2"s)
            .columns[1]
            .name == "y");
  CHECK(read("u,Gr\xf6\xdf"
             "e\n1,2\n")
            .columns[1]
            .name == "Größe");
  CHECK_THROWS_WITH(read("u,\xd0\xe0\xf1\xf5\xee\xe4\n1,2\n"), Contains("--encoding"));
  CHECK(read("u,\xd0\xe0\xf1\xf5\xee\xe4\n1,2\n", "encoding='cp1251'").columns[1].name == "Расход");

  const Scratch folder;
  const std::string saved =
      GENERATE("\xef\xbb\xbfu = '\xc2\xb0'\r\n"s, "u\xa0= '\xb0'\r"s, "\xff\xfeu\0 \0=\0 \0'\0\xb0\0'\0\r\0\n\0"s);
  CHECK(read_settings_file(folder.write("plant.toml", saved)) == "u = '°'\n");
}
