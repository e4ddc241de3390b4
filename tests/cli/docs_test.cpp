#include <catch2/catch.hpp>

#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"

namespace pf {
namespace {

struct CodeBlock {
  std::string header;  ///< what follows the opening fence
  std::string body;
};

std::vector<CodeBlock> code_blocks(const std::string& page) {
  std::vector<CodeBlock> blocks;
  for (auto open = page.find("\n```"); open != std::string::npos;) {
    const auto body = page.find('\n', open + 1);
    const auto close = page.find("\n```", body);
    blocks.push_back({page.substr(open + 4, body - open - 4), page.substr(body + 1, close - body)});
    open = page.find("\n```", close + 4);
  }
  return blocks;
}

std::vector<Path> pages() {
  std::vector<Path> all{test::source_file("README.md")};
  for (const auto& entry : std::filesystem::directory_iterator(test::source_file("docs"))) {
    if (entry.path().extension() == ".md") all.push_back(entry.path());
  }
  return all;
}

}  // namespace

TEST_CASE("the manual's shell blocks work as written, on the files that it shows", "[docs]") {
  std::size_t commands = 0;
  for (const auto& page : pages()) {
    const test::Scratch scratch;
    for (const auto& [header, body] : code_blocks(read_file(page))) {
      if (const auto title = header.find("title=\""); title != std::string::npos) {
        scratch.write(header.substr(title + 7, header.rfind('"') - title - 7), body);
      } else if (header == "sh") {
        const auto finished = scratch.run("set -e\n" + body);
        CAPTURE(page.filename(), body, finished.err);
        CHECK(finished.status == 0);
        ++commands;
      }
    }
  }
  CHECK(commands > 10);
}

TEST_CASE("the manual's links lead somewhere, and the README lists every page", "[docs]") {
  const std::string readme = read_file(test::source_file("README.md"));
  for (const auto& page : pages()) {
    CAPTURE(page.filename());
    if (page.filename() != "README.md") CHECK(readme.find("docs/" + page.filename().string()) != std::string::npos);
    std::string text = read_file(page);
    for (const auto& block : code_blocks(text)) text.erase(text.find(block.body), block.body.size());
    for (auto link = text.find("]("); link != std::string::npos; link = text.find("](", link + 1)) {
      const std::string target = text.substr(link + 2, text.find_first_of("#)", link) - link - 2);
      CAPTURE(target);
      if (!target.starts_with("http")) CHECK(std::filesystem::exists(page.parent_path() / target));
    }
  }
}

}  // namespace pf
