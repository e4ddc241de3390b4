#include "tests/support/browser.hpp"

#include <stdexcept>

namespace pf::test {

Rendered render(const Scratch& folder, const std::string& page) {
  // Chromium's sandbox cannot start as root or in most containers, and the page is our own.
  const Finished browser = folder.run(
      "timeout 120 chromium --headless --no-sandbox --disable-gpu --user-data-dir=profile --no-first-run "
      "--no-proxy-server "
      "--disable-background-networking --disable-component-update --host-resolver-rules='MAP * ~NOTFOUND' "
      "--enable-logging=stderr --window-size=1100,900 --dump-dom \"file://$PWD/" +
      page + "\"");
  if (browser.status != 0) throw std::runtime_error("chromium failed: " + browser.err);
  Rendered rendered{.dom = browser.out};
  for (auto at = browser.err.find(":CONSOLE"); at != std::string::npos; at = browser.err.find(":CONSOLE", at + 1)) {
    rendered.console.push_back(browser.err.substr(at, browser.err.find('\n', at) - at));
  }
  return rendered;
}

}  // namespace pf::test
