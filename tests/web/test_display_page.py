"""The live display in headless Chromium. All earthquakes here are synthetic."""

import random
import re
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from math import hypot
from threading import Thread

import pytest
from PIL import Image
from selenium.webdriver import Keys

from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing, from_plane
from sceewlog.model import Contour, Kind
from sceewlog.store.schema import key_of
from tests.support.browser import set_screen
from tests.support.common import SCENARIOS, free_port, wait_for
from tests.support.live_page import PHONE, SCREENS, SITE, WALL, live_page
from tests.support.serving import Pages, Viewer
from tests.support.urgency import check_urgency
from tests.support.wording import language_files
from tests.support.wrong_estimates import tell


@pytest.fixture(scope="module")
def shared_page(tmp_path_factory):
    with live_page("chromium", tmp_path_factory.mktemp("page")) as page:
        yield page


@pytest.fixture
def page(shared_page):
    shared_page.clear()
    yield shared_page
    shared_page.run("localStorage.clear()")
    shared_page.browser.get("about:blank")
    # A fault in a script and a breach of the Content-Security-Policy both show here.
    assert [
        each["message"]
        for each in shared_page.browser.get_log("browser")
        if each["source"] != "network" and each["level"] == "SEVERE"
    ] == []


@pytest.mark.parametrize("screen", [WALL, PHONE])
def test_from_quiet_through_alert_and_update_to_cancellation(page, screen):
    page.journal.quake("old", 5.4, ago_s=4 * 3600, decided_ago_s=4 * 3600 - 5)
    page.open(screen)
    page.shows("#headline, #health", "✓ System healthy", "No earthquake warning")
    page.shows(".magnitude, .badge, .place", "M 5.4", "4\xa0h ago", "18 km NNE of Ridgecrest, United States")
    wait_for(lambda: {"Las Vegas", "San Diego", "Tijuana", "Fresno", "Bakersfield"} & set(page.texts(".city")))
    page.fits("#clock", "#map", "#language")

    page.journal.quake("ev", 6.4, ago_s=0)
    page.shows("#headline, #site-name, .badge", "Earthquake", "Los Angeles", "First alert")
    page.journal.quake("ev", 7.9, length=80, strike=140)
    page.shows("#advice, .magnitude, .change, .badge", "Drop, cover and hold on!", "M 7.9", "▲ from 6.4", "Update 1")
    assert page.texts("#intensity, #intensity-words") == ["V", "Moderate shaking expected"]
    assert "V" in page.texts(".level") and page.texts(".epicentre") == ["★"]
    page.fits("#countdown", "#intensity", "#advice", ".magnitude", "#map")
    widths = "return ['p', 's'].map((wave) => document.querySelector('.front-' + wave).getBBox().width)"
    p_front, s_front = wait_for(lambda: (found := page.run(widths))[1] and found)
    assert p_front > s_front
    wait_for(lambda: page.run(widths)[1] > s_front)

    page.journal.cancel("ev")
    page.shows("#headline, .badge, #watermark", "Cancelled", "CANCELLED", "Cancelled")
    assert not page.texts("#countdown, .level, .front")
    fetched = page.run("return performance.getEntriesByType('resource').map((each) => each.name)")
    assert fetched and all(name.startswith(page.pages.url) for name in fetched)


def test_a_page_opened_in_mid_event_counts_down_by_the_servers_clock(page):
    update = page.journal.quake(value=7.5, ago_s=20, latitude=40).update
    arrival = update.origin.time.timestamp() + hypot(distance_and_bearing(update.epicentre, SITE)[0], 10) / 3.5
    page.open()

    def agrees():
        before, shown, after = time.time(), page.texts("#countdown"), time.time()
        return shown and after - before < 1 and arrival - after <= int(shown[0]) <= arrival - before + 1.5

    wait_for(agrees)


@pytest.mark.parametrize(
    ("ago_s", "figure", "advice"), [(4, "NOW", "Drop, cover"), (400, "Arrived", "When the shaking stops")]
)
def test_after_the_countdown(page, ago_s, figure, advice):
    page.journal.quake(value=7.5, ago_s=ago_s, latitude=SITE[0], longitude=SITE[1])
    page.open()
    page.shows("#countdown", figure)
    assert page.texts("#advice")[0].startswith(advice)


def test_the_intensity_at_any_site_is_the_servers_also_across_the_date_line(page, own):
    chance, viewer = random.Random(16), own(Viewer(page.pages.url))
    page.open()
    for number, longitude in enumerate((179.9, -179.7, 8.0, -70.0)):
        place = {"latitude": chance.uniform(-65, 65), "longitude": longitude, "depth_km": chance.uniform(0, 60)}
        rupture = {"length": chance.uniform(20, 300), "strike": chance.uniform(0, 360)} if number % 3 else {}
        update = page.journal.quake(f"e{number}", chance.uniform(4, 8.5), **place, **rupture).update
        wait_for(lambda name=f"e{number}": viewer.beat() and key_of(name) in viewer.quakes)
        offsets = [[chance.gauss(0, km), chance.gauss(0, km)] for km in (3, 30, 300) for _ in range(30)]
        sites = [from_plane(update.epicentre, *offset) for offset in offsets]
        found = page.run(
            "const { readQuake, intensityAt } = await import('./live/static/situation.js');"
            "return arguments[1].map(([lat, lon]) => intensityAt(readQuake(arguments[0]), { lat, lon }))",
            viewer.quakes[key_of(f"e{number}")],
            sites,
        )
        # GeoJSON's cut at the date line can lie a kilometre beside a long rupture's great circle.
        assert found == pytest.approx([Shaking().at_point(update, site) for site in sites], abs=0.05)


def test_a_feeds_own_contours_decide_the_intensity(page):
    square = ((33.0, -119.0), (36.5, -119.0), (36.5, -117.0), (33.0, -117.0), (33.0, -119.0))
    page.journal.quake(value=4.0, contours=(Contour(7, 1, 1, square),))
    page.open()
    page.shows("#intensity", "VII")
    page.open(choices="site=Reno:39.53:-119.81")
    page.shows("#intensity-words", "Outside the warned area")


@pytest.mark.parametrize("screen", [WALL, PHONE])
def test_a_drill_says_so_and_gives_way_to_two_real_earthquakes(page, screen):
    page.journal.quake("drill", 7.5, test=True)
    page.open(screen, "lang=es")
    page.shows("#headline, #explanation", "Simulacro", "Esto es una prueba. No hay ningún sismo.")
    page.fits("#countdown", "#advice")
    page.journal.quake("far", 5.0, latitude=38.5, longitude=-122.0)
    page.shows("#headline, #explanation, #advice", "Sismo", "Por ahora, aquí se espera poca o ninguna sacudida.")
    page.journal.quake("near", 7.5, ago_s=0, latitude=33.5, longitude=-117.0)
    page.shows("#headline, #site-name", "2 sismos", "Los Angeles · Sismo 3")
    assert sorted(page.texts(".tag")) == ["1 · M 7.5 · SIMULACRO", "2 · M 5.0", "3 · M 7.5"]
    page.fits("#countdown", "#advice")
    page.journal.cancel("far")
    page.shows("#headline, #advice, .cancelled .badge", "Sismo", "¡Agáchese, cúbrase y sujétese!", "CANCELADA")


def test_cancellations_and_a_drill_do_not_push_a_real_earthquake_off_the_screen(page):
    page.journal.quake("a", 7.1)
    page.journal.quake("b", 5.8, latitude=33.3, longitude=-116.0)
    page.journal.quake("drill", 6.8, test=True, latitude=36.5, longitude=-120.5)
    page.journal.quake("real", 7.5, latitude=31.5, longitude=-115.2)
    page.journal.cancel("a")
    page.journal.cancel("b")
    page.open()
    page.shows(".magnitude", "M 7.5", "M 6.8", "M 7.1", "M 5.8")
    for screen in SCREENS:
        set_screen(page.browser, *screen)
        page.fits("#countdown", "#advice", ".leading", "#earthquakes .drill")
        assert page.in_view(".badge") == ["First alert", "DRILL · First alert", "CANCELLED", "CANCELLED"], screen


def allow_sound(page):
    page.browser.find_element("id", "sound").click()
    page.shows("#sound", "♪ Sound is on")


@pytest.mark.parametrize(("ago_s", "cards"), [(29, ["M 8.0"]), (36, ["M 5.8", "M 8.0"])])
def test_stronger_shaking_that_is_still_to_come_leads_and_sounds(page, ago_s, cards):
    page.open()
    allow_sound(page)
    first = page.journal.quake("first", 5.8, ago_s=ago_s, latitude=33.9, longitude=-118.2).update.origin.time
    page.shows("#countdown", "NOW")
    second_ago_s = time.time() - first.timestamp() - ago_s  # so that a slow browser does not part the two
    page.journal.quake("second", 8.0, ago_s=second_ago_s, latitude=34.5, longitude=-118.0)
    page.shows(".magnitude", *cards)
    assert page.texts("#countdown-words, #intensity") == ["until shaking begins", "VI"]
    assert page.run("return tones").count("square") == 2


def test_a_real_cancellation_takes_the_headline_from_a_drill(page):
    page.journal.quake("drill", 7.5, test=True, latitude=36.5, longitude=-120.5)
    page.journal.quake("real", 7.0)
    page.open()
    page.shows("#headline, .magnitude", "Earthquake", "M 7.0", "M 7.5")
    page.journal.cancel("real")
    page.shows("#headline, .badge", "Cancelled", "CANCELLED", "DRILL · First alert")
    assert not page.texts("#countdown, .at-site, .front")


def test_a_correction_a_review_and_a_follow_up_are_silent(page):
    page.open()
    allow_sound(page)
    page.journal.quake("ev", 7.9, ago_s=0)
    page.shows("#intensity", "V")
    tones = page.run("return tones")
    assert tones[-1] == "square"
    tell(page.journal, Kind.CORRECTION, "ev", 6.9)
    page.shows(
        "#explanation, .magnitude, .change, .badge",
        "The estimate has been lowered.",
        "M 6.9",
        "▼ from 7.9",
        "Corrected",
    )
    tell(page.journal, Kind.REVIEW, "ev", 8.5)
    tell(page.journal, Kind.FOLLOW_UP, "ev", 6.0, latitude=36.0)
    verdict = "The reviewed magnitude is 6.0. The warning of magnitude 7.9 was too high."
    page.shows("#headline, #explanation, .badge", "The earthquake is over", verdict, "Reviewed")
    assert page.texts(".place")[0].startswith("42 km N of Ridgecrest") and not page.texts("#countdown, .front, .level")
    assert page.run("return tones") == tones
    page.journal.quake("next", 4.0, latitude=40)
    page.shows("#headline, .magnitude, .verdict", "Earthquake", "M 4.0", "M 6.0", verdict.partition("6.0. ")[2])


def test_a_warning_stays_where_the_reviewed_solution_still_calls_for_cover(page):
    page.open()
    page.journal.quake("ev", 8.6, ago_s=0)
    page.shows("#headline, .magnitude", "Earthquake", "M 8.6")
    tell(page.journal, Kind.FOLLOW_UP, "ev", 7.9, members={"misplaced": True})
    page.shows("#headline, #intensity, #advice, .magnitude", "Earthquake", "V", "Drop, cover and hold on!", "M 7.9")
    page.open(choices="site=Seattle:47.6:-122.3")
    page.shows("#headline, .magnitude", "The earthquake is over", "M 7.9")
    assert page.texts("#explanation")[0].endswith("The warning of magnitude 8.6 was for the wrong place.")


def test_an_earthquake_links_to_its_report(page):
    page.journal.quake("linked", 6.1)
    page.open()
    page.shows(".report", "Report")
    page.browser.get(page.run("return document.querySelector('.report').href"))
    assert "linked" in page.texts("body")[0]
    page.open()


def test_a_replay_counts_down_to_its_first_alert(page):
    page.journal.report(first_alert=time.time() + 300)
    page.open()
    page.shows("#headline", "The replay has begun")
    assert re.search(r"first alert comes in (300|2\d\d) s", page.texts("#explanation")[0])


def test_the_maps_focus_ring_lies_above_the_land(page):
    page.open(PHONE, "site=Denver:39.7:-105")
    wait_for(lambda: page.texts(".city"))
    page.press(*[Keys.TAB] * 4)
    picture = Image.open(BytesIO(page.browser.find_element("id", "map").screenshot_as_png)).convert("RGB")
    assert picture.getpixel((1, picture.height // 2)) == picture.getpixel((picture.width // 2, 1)) == (142, 203, 255)


SEARCHES = {
    "Ciudad de México": "Ciudad de México (Mexico City), Mexico (19.43, -99.13)",
    "cdmx": "Cdmx (Mexico City), Mexico",
    "Madrid, España": "Madrid, Spain",
    "madrid spain": "Madrid, Spain",
    "Madrid, Colombia": "Madrid, Colombia",
    "Sion": "Sion (Sitten), Switzerland (46.23, 7.36)",
    "Sion, Suisse": "Sion (Sitten), Switzerland",
    "Ginebra, Suiza": "Ginebra (Geneva), Switzerland",
    "München": "München (Munich), Germany",
    "ZURICH": "Zürich, Switzerland",
    "Zermatt": "Zermatt, Switzerland",
    "Amatrice, Italia": "Amatrice, Italy",
    "Lone Pine, California": "Lone Pine",
    "Portland, Maine, USA": "Portland, Maine, United States",
    "Los Ángeles, EE. UU.": "Los Angeles, California",
    "San José, Costa Rica": "San José, Costa Rica",
    "San Franci": "San Francisco, California",
    "Wien": "Wien (Vienna)",
    "Roma": "Roma (Rome)",
    "Londres": "Londres (London), United Kingdom",
    "San Salvador": "San Salvador, El Salvador",
    "istanbul": "Istanbul, T",
    "Lodz": "Łódź, Poland",
    "Tromso": "Tromsø, Norway",
    "Port au Prince": "Port-au-Prince, Haiti",
    "東京": "東京 (Tokyo), Japan",
    "Αθήνα": "Αθήνα (Athens), Greece",
    "46,23; 7,36": "46.23, 7.36",
}


def test_the_search_knows_other_names_countries_and_small_towns(page):
    page.open()
    page.shows("#headline", "No earthquake warning")
    page.press(Keys.TAB, Keys.ENTER, "Madrid, Atlantis")
    page.shows("#site-note, #site-matches li", "No city has that name.")
    found = page.run(
        """const field = document.getElementById("site-search");
        return arguments[0].map((text) => {
          field.value = text;
          field.dispatchEvent(new Event("input"));
          return document.querySelector("#site-matches li")?.textContent ?? "";
        })""",
        list(SEARCHES),
    )
    assert {text: first[: len(SEARCHES[text])] for text, first in zip(SEARCHES, found, strict=True)} == SEARCHES


def test_every_language_has_the_same_texts_with_the_same_tags(page):
    def tags(text):
        if isinstance(text, str):
            return set(re.findall(r"\{(\w+)\}", text))
        return {key: tags(each) for key, each in (text.items() if isinstance(text, dict) else enumerate(text))}

    page.open()
    words = page.call("words.js", "return module.WORDS")
    assert tags(words["es"]) == tags(words["en"])


OWN_FRENCH = """
format.decimal = ","
place.away = "à {distance} km au {direction} de {town}"
direction.NNE = "nord-nord-est"
[display]
language_name = "Français"
headline.alert = "Séisme <img src=x> </script>"
advice.cover = "Abritez-vous !"
shaking.5 = "modérées"
expected = "Secousses {word}"
"""
OWN_ARABIC = """
format = { decimal = "٫", digits = "٠١٢٣٤٥٦٧٨٩" }
display.headline.alert = "زلزال"
display.advice.cover = "انبطح واحتمِ وتمسّك!"
display.depth = "على عمق {km} كم"
"""


def test_the_display_speaks_the_operators_languages(page, tmp_path, own):
    chosen = language_files(tmp_path, fr=OWN_FRENCH, ar=OWN_ARABIC, en='display.headline.alert = "Quake"')
    chosen |= {"report.sites": "Los Angeles:{}:{}".format(*SITE), "texts.displayLanguages": "fr, ar, en"}
    pages = own(Pages(page.journal.settings | chosen))
    page.journal.quake("ev", 7.9, ago_s=0, length=80, strike=140)
    page.open(PHONE, url=pages.url)
    page.shows(
        "#headline, #intensity-words, #advice", "Séisme <img src=x> </script>", "Secousses modérées", "Abritez-vous !"
    )
    page.shows(".magnitude, .place", "M 7,9", "à 18 km au nord-nord-est de Ridgecrest, United States")
    assert page.texts("#language, .badge") == ["ar", "First alert"]
    page.run("document.querySelector('#language').click()")
    page.shows("#headline, .magnitude", "زلزال", "M ٧٫٩")
    assert page.run("return document.documentElement.lang") == "ar" and not re.search(
        "[0-9]", page.texts("#countdown")[0]
    )
    page.fits("#countdown", "#advice", "#language")
    page.run("document.querySelector('#language').click()")
    page.shows("#language, #headline", "Français", "Quake")


def test_the_order_of_urgency_in_random_situations(page):
    page.open()
    check_urgency(page)


def test_the_word_drill_does_not_cover_the_epicentre_on_a_phone(page):
    page.journal.quake("drill", 6.0, test=True, latitude=39.5, longitude=-118.5)
    page.open(PHONE)
    page.shows("#watermark, .tag", "M 6.0 · DRILL", "Drill")
    edge = "return document.querySelector(arguments[0]).getBoundingClientRect()[arguments[1]]"
    assert page.run(edge, "#watermark", "bottom") < page.run(edge, ".epicentre > *", "top")


def test_trouble_never_looks_calm(page):
    for _ in range(7):  # a browser allows six connections, and pages that were left must not keep theirs
        page.open(PHONE)
        page.shows("#headline", "No earthquake warning")
    page.shows("#headline, #troubles > p", "No earthquake warning")
    page.journal.report(mutes=[{"destination": "<b>phones", "until": time.time() + 900}])
    page.shows("#health", "▲ Alerts muted")
    assert page.texts("#muted")[0].startswith("Alerts to <b>phones are muted until")
    page.journal.report(peers=[{"name": "south", "rank": 2, "alive": False, "silent_s": 30}])
    page.shows("#health, #troubles > p", "▲ System needs attention · Not working: south.")
    page.journal.report(healthy=False, links={"bus": "down"})
    page.shows("#trouble-detail", "Not working: SeisComP bus. New warnings will not appear here.")
    page.journal.save_status(age_s=5, last=True)
    page.shows("#trouble-title, #headline", "Alert system silent.", "Warnings cannot be shown")


def test_a_server_that_hangs_is_noticed_and_the_page_catches_up(page):
    page.open()
    page.shows("#headline", "No earthquake warning")
    release = page.pages.hang()
    try:
        page.shows("#trouble-title, #headline", "No connection.", "Warnings cannot be shown")
        page.journal.quake()
    finally:
        release()
    page.shows("#trouble-title, #headline", "Earthquake")


def test_site_sound_and_language_are_chosen_by_keyboard_and_remembered(page):
    page.journal.quake("unheard", 5, latitude=-30)
    page.open()
    page.shows("#headline", "Earthquake")
    page.press(Keys.TAB, Keys.ENTER, "bakersf")
    wait_for(lambda: page.texts("#site-matches li") and page.texts("#site-matches li")[0].startswith("Bakersfield"))
    page.press(Keys.ENTER)
    page.shows("#choose-site", "Site: Bakersfield")
    assert page.run("return tones") == []
    page.press(Keys.TAB, Keys.SPACE)
    page.shows("#sound", "♪ Sound is on")
    page.press(Keys.TAB, Keys.ENTER)
    page.shows("#sound", "♪ Sonido activo")
    page.press(Keys.TAB, Keys.TAB, Keys.ARROW_LEFT)
    page.shows("#recentre", "Centrar el mapa")
    page.run("document.getElementById('choose-site').click()")
    page.journal.quake(value=7.5)
    wait_for(lambda: "square" in page.run("return tones"), "the alarm")
    page.shows("dialog, #recentre")
    page.open()
    page.shows("#choose-site", "Lugar: Bakersfield")


def test_each_turn_of_events_has_its_tune(page):
    def at(state, *current, blind=False):
        return {"state": state, "current": current, "leading": next(iter(current), None), "blind": blind}

    def one(advice, seconds=30, name="a", over=False, **quake):
        return {"id": name, "advice": advice, "seconds": seconds, "over": over, "quake": {"cancelled": False} | quake}

    quiet, ready, cover = at("quiet"), at("alert", one("ready")), at("alert", one("cover"))
    both = at("alert", one("cover"), one("cover", name="b"))
    turns = [
        (quiet, ready, "notice"),
        (ready, ready, None),
        (ready, cover, "alarm"),
        (cover, ready, None),
        (cover, both, "alarm"),
        (both, at("alert", one("cover"), one("none", name="b", cancelled=True)), None),
        (cover, at("cancelled", one("none", cancelled=True)), "cancelled"),
        (quiet, at("drill", one("cover", test=True)), "drill"),
        (quiet, at("alert", one("after", -400, over=True)), None),
        (quiet, at("blind", blind=True), "trouble"),
        (ready, at("alert", one("cover", stage="correction")), None),
        (quiet, at("alert", one("ready", -5, stage="correction")), None),
        (quiet, at("alert", one("cover", stage="correction")), "alarm"),
        (quiet, at("ended", one("none", None, stage="follow-up")), None),
        (at("alert", one("cover", -20, key="first")), at("alert", one("cover", key="second")), "alarm"),
        (at("alert", one("cover", key="first")), at("alert", one("cover", key="second")), None),
        (at("alert", one("cover", 9.1)), at("alert", one("cover", 8.9)), "tick"),
    ]
    page.open()
    script = "const { tuneFor } = await import('./live/static/sound.js');"
    tunes = page.run(script + "return arguments[0].map(([before, after]) => tuneFor(before, after))", turns)
    assert tunes == [tune for _, _, tune in turns]


def test_a_site_from_coordinates_or_from_the_device(page):
    page.open()
    page.press(Keys.TAB, Keys.ENTER, "91, 0")
    page.shows("#site-matches li")
    page.press(Keys.ESCAPE, Keys.ENTER, "13.69 -89.19", Keys.ENTER)
    page.shows("#choose-site", "Site: 13.69, -89.19")
    page.browser.execute_cdp_cmd("Browser.grantPermissions", {"permissions": ["geolocation"]})
    page.browser.execute_cdp_cmd(
        "Emulation.setGeolocationOverride", {"latitude": 46.2, "longitude": 7.3, "accuracy": 1}
    )
    page.press(Keys.ENTER)
    page.run("document.getElementById('site-here').click()")
    page.shows("#choose-site", "Site: My position")
    wait_for(lambda: ":46.2:7.3" in page.browser.current_url)


def test_an_operators_region_and_tiles_with_no_site(page, own):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    # The browser may open a connection and leave it unused, which would hold a single thread and the shutdown.
    with ThreadingHTTPServer(("127.0.0.1", free_port()), Tiles) as tiles:
        Thread(target=tiles.serve_forever, args=(0.05,), daemon=True).start()
        own_map = {
            "serve.tileUrl": f'"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.png"',
            "serve.tileCredit": '"<i>Maps</i> & Co"',
            "RegFilters.bnaFile": SCENARIOS / "regions.bna",
            "RegFilters.profiles": "own",
            "RegFilters.profile.own.bnaPolygonName": "Pacific",
        }
        try:
            page.open(url=own(Pages(page.journal.settings | own_map)).url)
            wait_for(lambda: asked and "San Salvador" in page.texts(".city"))
        finally:
            tiles.shutdown()
    assert "<i>Maps</i> & Co" in page.texts(".leaflet-control-attribution")[0]
    page.journal.quake()
    page.shows("#site-name, #countdown, #advice", "Choose a site to see a countdown.", "Drop, cover and hold on!")
