"""The live display in a browser, on a journal that the test writes."""

from contextlib import closing, contextmanager

from selenium.webdriver import ActionChains

from tests.support.browser import BROWSERS, missing_for_browser, set_screen
from tests.support.checks import need
from tests.support.common import wait_for
from tests.support.serving import Pages, WrittenJournal

WALL, DESKTOP, PHONE, SIDEWAYS = SCREENS = (1920, 1080), (1366, 680), (360, 740), (844, 390)
SITE = (34.05, -118.24)
# The device's clock is an hour wrong, and each tone that starts is noted by its shape.
PREPARE = """
const now = Date.now; Date.now = () => now() + 3600e3;
window.tones = []; const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function () { tones.push(this.type); start.call(this); };
"""


class Page:
    def __init__(self, browser, journal, pages):
        self.browser, self.journal, self.pages = browser, journal, pages

    def open(self, screen=WALL, choices="", url=None):
        self.browser.get("about:blank")
        set_screen(self.browser, *screen)
        self.browser.get(f"{url or self.pages.url}/live#{choices}")

    def run(self, script, *arguments):
        return self.browser.execute_script(script, *arguments)

    def texts(self, selector):
        """Of the elements that are shown."""
        shown = "[...document.querySelectorAll(arguments[0])].filter((each) => each.checkVisibility())"
        return self.run(f"return {shown}.map((each) => each.textContent.trim())", selector)

    def shows(self, selector, *expected):
        wait_for(lambda: self.texts(selector) == list(expected), lambda: f"{expected}, not {self.texts(selector)}")

    def fits(self, *selectors):
        for selector in selectors:
            assert self.run(
                "const node = document.querySelector(arguments[0]), box = node.getBoundingClientRect();"
                "return box.width > 0 && box.right <= innerWidth && box.bottom <= innerHeight + 1"
                " && document.documentElement.scrollWidth <= innerWidth",
                selector,
            ), selector

    def in_view(self, selector):
        """The texts of the elements that nothing covers, cuts off or has scrolled away."""
        return self.run(
            """return [...document.querySelectorAll(arguments[0])].filter((node) => {
              const { left, width, top, bottom } = node.getBoundingClientRect();
              return [top + 2, bottom - 2].every((y) => node.contains(document.elementFromPoint(left + width / 2, y)));
            }).map((node) => node.textContent)""",
            selector,
        )

    def call(self, module, body, *arguments):
        """Runs `body` with the exports of one of the page's modules as `module`."""
        script = f"return import('{self.pages.url}/live/static/{module}').then(async (module) => {{ {body} }})"
        return self.run(script, *arguments)

    def clear(self):
        self.journal.clear()
        follower = self.pages.apps.broadcast._follower
        wait_for(lambda: not getattr(follower.snapshot, "groups", None), "the last test's earthquakes to go")

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()


@contextmanager
def live_page(name, folder):
    need(not missing_for_browser(name), missing_for_browser(name))
    with closing(WrittenJournal(f"sqlite:///{folder}/journal.sqlite")) as journal:
        settings = journal.settings | {"report.sites": "Los Angeles:{}:{}".format(*SITE)}
        with closing(Pages(settings)) as pages, BROWSERS[name]() as browser:
            if name == "chromium":
                browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": PREPARE})
            yield Page(browser, journal, pages)
