"""The operator pages and the score's page in Chromium and Firefox."""

import json
import threading
from contextlib import suppress

import pytest
from selenium.common import JavascriptException
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from sqlalchemy.exc import OperationalError

from sceewlog.store import records
from sceewlog.store.schema import key_of
from sceewlog.web import operator_routes, pages
from tests.score.test_score import THRESHOLD, score  # noqa: F401
from tests.support.browser import BROWSERS, missing_for_browser, set_screen
from tests.support.checks import need
from tests.support.common import wait_for
from tests.support.nights import a_night, withheld
from tests.support.running import http
from tests.support.serving import Pages, WrittenJournal

# What reaches beyond the screen's edge, be it in a box that scrolls.
CUT_OFF = """return [...document.querySelectorAll('td, th, pre, input[name], select, h1, li')].filter((each) =>
    each.offsetParent && (each.getBoundingClientRect().right > innerWidth || each.scrollWidth > each.clientWidth + 1))
    .map((each) => each.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request):
    need(not (missing := missing_for_browser(request.param)), missing)
    with BROWSERS[request.param]() as driver:
        yield driver


@pytest.fixture
def journal(tmp_path, own):
    written = own(WrittenJournal(f"sqlite:///{tmp_path}/journal.sqlite"))
    a_night(written)
    return written


@pytest.fixture
def server(journal, own, monkeypatch):
    monkeypatch.setattr(pages, "REFRESH_S", 0.3)
    return own(Pages(journal.settings))


def shown(browser, selector):
    """Nothing while the page is being loaded again."""
    with suppress(JavascriptException):
        return browser.execute_script("return document.querySelector(arguments[0])?.innerText", selector) or ""
    return ""


def test_on_a_phone_everything_can_be_found_and_read(browser, server):
    set_screen(browser, 360, 740)
    for path in ("/", "/?page=2", "/?min=x", "/events/ghost", "/events/muted", "/events/nothing", "/alerts.atom"):
        browser.get(server.url + path)
        assert shown(browser, "h1") and browser.execute_script(CUT_OFF) == [], path
    browser.find_element(By.PARTIAL_LINK_TEXT, "Reviewed").click()
    wait_for(lambda: shown(browser, "#follow-up"))
    browser.get(server.url)
    browser.find_element(By.NAME, "q").send_keys("Ridgecrest", Keys.ENTER)
    wait_for(lambda: shown(browser, "#events h2") == "1 event found")
    browser.find_element(By.PARTIAL_LINK_TEXT, "Ridgecrest").click()
    wait_for(lambda: browser.find_elements(By.NAME, "town"))[0].send_keys("Los Angeles", Keys.ENTER)
    assert wait_for(lambda: shown(browser, ".asked")).split()[-2:] == ["50.7", "s"]
    assert browser.execute_script(CUT_OFF) == []
    browser.find_element(By.LINK_TEXT, "Text report").click()
    assert "7.40" in wait_for(lambda: shown(browser, "#text tr")) and browser.execute_script(CUT_OFF) == []


def test_the_refresh_keeps_focus_scroll_and_typed_text(browser, server, journal):
    set_screen(browser, 1280, 600)
    browser.get(server.url)
    browser.find_element(By.NAME, "q").send_keys("half a wor")
    link = browser.find_element(By.CSS_SELECTOR, f"#e{key_of('small40')} a")
    place = "return [document.activeElement === arguments[0], Math.round(arguments[0].getBoundingClientRect().top / 5)]"
    browser.execute_script("arguments[0].focus()", link)
    before = browser.execute_script(place, link)
    withheld(journal, "newest", 2.0, latitude=0)
    journal.report(healthy=False, links={"bus": "gone", "feed": ""})
    wait_for(lambda: "needs attention" in shown(browser, "h1") and "newest" in shown(browser, "#events"))
    focused, top = browser.execute_script(place, link)
    assert focused and abs(top - before[1]) <= 1 and browser.execute_script("return scrollY") > 600
    assert browser.find_element(By.NAME, "q").get_property("value") == "half a wor"


@pytest.mark.parametrize("fault", ["away", "hung"])
def test_without_the_journal_no_page_says_healthy_and_each_recovers(browser, server, monkeypatch, fault):
    works, load_status = threading.Event(), records.load_status

    def status(*arguments):
        if fault == "away" and not works.is_set():
            raise OperationalError("SELECT", None, OSError("secret-host refuses"))
        works.wait(120)
        return load_status(*arguments)

    browser.get(server.url)
    wait_for(lambda: "healthy" in shown(browser, "h1"))
    monkeypatch.setattr(operator_routes, "_ANSWER_S", 1.0)
    monkeypatch.setattr(records, "load_status", status)
    wait_for(lambda: "The journal cannot be read" in shown(browser, "#stale"))
    assert "healthy" not in shown(browser, "h1") and "Ridgecrest" in shown(browser, "#latest")
    for url in (server.url, server.public):
        code, body = http(url + "/health")
        assert code == json.loads(body)["code"] == 503 and b"secret" not in body
    works.set()
    wait_for(lambda: "healthy" in shown(browser, "h1") and not browser.find_element(By.ID, "stale").is_displayed())
    for path, sign in (("/", "healthy"), ("/events/ghost", "Oakland")):
        works.clear()
        browser.get(server.url + path)
        assert shown(browser, "h1") == "The journal cannot be read"
        works.set()
        wait_for(lambda sign=sign: sign in shown(browser, "h1"))
    wait_for(lambda: [http(url + "/health") for url in (server.url, server.public)] == [(200, b'{"healthy":true}')] * 2)


def test_a_server_that_is_gone_is_not_healthy(browser, server):
    browser.get(server.url)
    server.close()
    wait_for(lambda: "The server does not answer" in shown(browser, "#stale"))
    assert "healthy" not in shown(browser, "h1")


def test_the_scores_variants_and_reasons_fit_a_phone_and_escape_closes_its_dialog(browser, score):  # noqa: F811
    set_screen(browser, 360, 740)
    browser.get((score("--vary", f"{THRESHOLD}=4,5,6,7").output / "score.html").as_uri())
    assert browser.execute_script(CUT_OFF) == []
    link = browser.find_element(By.LINK_TEXT, "over")
    link.click()
    assert "below magThresh 7" in shown(browser, ".event:target") and browser.execute_script(CUT_OFF) == []
    browser.switch_to.active_element.send_keys(Keys.ESCAPE)
    wait_for(lambda: not shown(browser, ".event:target"))
    assert browser.switch_to.active_element == link
