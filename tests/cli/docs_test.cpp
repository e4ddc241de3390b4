#include <catch2/catch.hpp>
#include <set>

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
  std::vector<Path> all{test::source_file("README.md"), test::source_file("CONTRIBUTING.md")};
  for (const auto& entry : std::filesystem::directory_iterator(test::source_file("docs"))) {
    if (entry.path().extension() == ".md") all.push_back(entry.path());
  }
  return all;
}

/// The files that a page links to, as paths from the top of the source tree.
std::set<Path> linked_files(const Path& page) {
  std::string text = read_file(page);
  for (const auto& block : code_blocks(text)) text.erase(text.find(block.body), block.body.size());
  std::set<Path> files;
  for (auto link = text.find("]("); link != std::string::npos; link = text.find("](", link + 1)) {
    const std::string target = text.substr(link + 2, text.find_first_of("#)", link) - link - 2);
    if (target.empty() || target.starts_with("http")) continue;
    files.insert(std::filesystem::relative(page.parent_path() / target, test::source_file(".")));
  }
  return files;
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

TEST_CASE("the manual's links lead to files that are installed with it", "[docs]") {
  const std::set<Path> installed{"README.md", "CONTRIBUTING.md", "docs", "examples"};  // see cmake/Install.cmake
  for (const auto& page : pages()) {
    for (const auto& file : linked_files(page)) {
      CAPTURE(page, file);
      CHECK(std::filesystem::exists(test::source_file(file.string())));
      CHECK(installed.contains(*file.begin()));
    }
  }
}

TEST_CASE("the README and the manual's index each list every page", "[docs]") {
  for (const char* index : {"README.md", "docs/README.md"}) {
    const auto listed = linked_files(test::source_file(index));
    for (const auto& page : pages()) {
      if (page.filename() == "README.md") continue;
      CAPTURE(index, page);
      CHECK(listed.contains(std::filesystem::relative(page, test::source_file("."))));
    }
  }
}

}  // namespace pf
