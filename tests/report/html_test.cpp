#include "report/html/html.hpp"

#include <catch2/catch.hpp>
#include <cmath>

#include "core/unicode.hpp"
#include "data/series.hpp"
#include "math/random.hpp"
#include "report/html/plot_data.hpp"
#include "tests/support/browser.hpp"

using namespace pf;
using namespace pf::report;
using Catch::Contains;

namespace {

const std::string markup = "</script><img src=x onerror=\"alert(1)\"><!-- 'é' &amp;";

Curve noise(std::size_t rows) {
  Random random(rows);
  Curve curve{"noise"};
  for (std::size_t k = 0; k < rows; ++k) {
    curve.x.push_back(0.1234567 * static_cast<double>(k));
    curve.y.push_back(1e-5 * random.normal());
  }
  return curve;
}

/// Every kind of block and stroke, the degenerate plots, and markup wherever a user's text can stand.
Page sampler() {
  const Plot in_time{markup,
                     "time (s)",
                     markup,
                     {{"y", {0, 50, 100}, {1, 42.5, 3}},
                      {markup, {0, 50, 100}, {2, missing, infinity}, Stroke::steps},
                      {"r", {0, 100}, {2, 4}, Stroke::reference},
                      {"max", {0, 100}, {50, 50}, Stroke::limit}},
                     false,
                     {{markup, 10, 90}}};
  const Plot map{"map",
                 "a",
                 "b",
                 {{"path", {1, 0, 1}, {0, 1, 1}, Stroke::path}},
                 false,
                 {},
                 {"profit", {0, 1, 2}, {0, 1}, {0, 1, 0, 2, 5, missing}}};
  const Plot logarithmic{"log", "n", "SSE", {{"a", {1, 2, 3}, {0, 1e-9, 5}, Stroke::points}}, true};
  return {markup,
          {"The verdict " + markup},
          {markup},
          {{markup,
            {Paragraph{markup}, Table{markup, {markup}, {{markup}}}, in_time, map, logarithmic, Plot{},
             Plot{.curves = {{"one", {1}, {1}}}}}}}};
}

}  // namespace

TEST_CASE("thinning keeps spikes, gaps and both ends") {
  Curve curve = noise(100'000);
  curve.y[33'333] = 7;
  curve.y[33'334] = -8;
  curve.y[70'000] = missing;
  const Curve thin = decimated(curve, 500);
  CHECK(thin.x.size() <= 500);
  CHECK(std::ranges::is_sorted(thin.x));
  CHECK(thin.x.back() == curve.x.back());
  CHECK(std::ranges::count_if(thin.y, [](double y) { return y == 7 || y == -8 || std::isnan(y); }) == 3);
  CHECK(decimated(noise(500), 500).y == noise(500).y);
}

TEST_CASE("a report of a million rows stays under 5 MB") {
  Plot plot{.curves = {noise(1'000'000)}};
  plot.curves[0].y[654'321] = 1234.5;
  const std::string html = to_html({.sections = {{"Data", std::vector<Block>(12, plot)}}}, {});
  CHECK(html.size() < 5'000'000);
  CHECK(html.find(",1234.5,") != std::string::npos);
}

TEST_CASE("a report opens with its verdict and ends with how to reproduce it") {
  const test::Scratch folder;
  const std::string html = to_html(sampler(), {"plantfit train a.csv", "7", {folder.write("a.csv", "abc"), "yeast"}});
  CHECK(html.find("The verdict") < html.find("<section"));
  CHECK_THAT(html, Contains("plantfit train a.csv") && Contains("seed 7"));
  CHECK_THAT(html, Contains("ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"));  // FIPS 180-2, "abc"
  CHECK_THAT(html, !Contains("<img") && !Contains("<!--") && !Contains("://"));
}

TEST_CASE("in a browser, plots draw, show values, zoom and save, with nothing on the console") {
  const test::Scratch folder;
  const std::string user = R"(<script>
    const svg = document.querySelector("svg"), box = svg.getBoundingClientRect(), {X} = plots[0].frame, seen = [];
    const point = (type, x) => svg.dispatchEvent(new PointerEvent(type, {clientX: box.left + X(x), clientY: box.top + 90}));
    point("pointermove", 49);
    seen.push(document.querySelector(".values").textContent.split("\n").slice(0, 2));
    point("pointerdown", 40), point("pointerup", 60);
    seen.push(plots[0].zoom.x.map(Math.round), plots[1].contours.some(([, segments]) => segments.length > 0));
    HTMLAnchorElement.prototype.click = () => {};
    URL.createObjectURL = blob => seen.push(blob.type, blob.size > 1000);
    document.querySelector(".tools button:last-child").click();
    seen.push([...document.querySelectorAll("svg")].every(one => one.querySelector("rect") && !one.innerHTML.includes("NaN")));
    document.title = seen.join(" | ");
  </script></body>)";
  const std::string html = to_html(sampler(), {markup});
  folder.write("report.html", replaced(html, "</body>", user));
  const auto page = test::render(folder, "report.html");
  CHECK(join(page.console).empty());
  CHECK(page.dom.substr(page.dom.find("<title>"), 100)
            .find("<title>time (s): 50,y: 42.5 | 40,60 | true | image/svg+xml | true | true<") == 0);

  // The same check does notice a script's error and a request.
  folder.write("broken.html", replaced(html, "</body>", "<script>absent()</script><img src=\"local.png\"></body>"));
  CHECK_THAT(join(test::render(folder, "broken.html").console),
             Contains("absent") && Contains("Content Security Policy"));
}
