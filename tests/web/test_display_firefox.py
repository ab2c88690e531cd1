"""The live display in headless Firefox. All earthquakes here are synthetic."""

import pytest
from selenium.webdriver import Keys

from sceewlog.model import Kind
from tests.support.browser import set_screen
from tests.support.common import wait_for
from tests.support.live_page import PHONE, SCREENS, live_page
from tests.support.urgency import check_urgency
from tests.support.wrong_estimates import tell


@pytest.fixture(scope="module")
def shared_page(tmp_path_factory):
    with live_page("firefox", tmp_path_factory.mktemp("page")) as page:
        yield page


@pytest.fixture
def page(shared_page):
    shared_page.clear()
    shared_page.open(PHONE)
    shared_page.shows("#headline", "No earthquake warning")
    shared_page.run("window.faults = []; addEventListener('error', (event) => faults.push(event.message))")
    yield shared_page
    assert shared_page.run("localStorage.clear(); return faults") == []


def test_a_warning_fits_each_screen_and_ends_with_its_follow_up(page):
    page.journal.quake("false", 6.0, latitude=33.3, longitude=-116.0)
    page.journal.quake("ev", 7.9, ago_s=0)
    page.journal.cancel("false")
    page.shows("#headline, #intensity, .badge", "Earthquake", "V", "First alert", "CANCELLED")
    for screen in SCREENS:
        set_screen(page.browser, *screen)
        page.fits("#countdown", "#advice", "#language")
        assert page.in_view(".badge") == ["First alert", "CANCELLED"], screen
    wait_for(lambda: page.texts(".city") and page.run("return document.querySelector('.front-s').getBBox().width"))
    tell(page.journal, Kind.FOLLOW_UP, "ev", 6.0)
    page.shows("#countdown, .verdict", "The warning of magnitude 7.9 was too high.")


def test_a_site_and_a_language_are_chosen_by_keyboard(page):
    page.run("document.getElementById('choose-site').focus()")
    page.press(Keys.ENTER, "Sion, Suiza", Keys.ENTER)
    page.shows("#choose-site", "Site: Sion")
    page.press(Keys.TAB, Keys.TAB, Keys.ENTER)
    page.shows("#choose-site, #headline", "Lugar: Sion", "Sin alerta de sismo")


def test_the_order_of_urgency(page):
    check_urgency(page, 500)
