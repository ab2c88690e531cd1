"""`sceewlog serve`, and the pages in headless Chromium."""

import asyncio
import re
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import h3
import pytest
from lxml import etree
from selenium.webdriver.common.by import By

from sceewlog.formats.cap.format import Cap
from sceewlog.model import Association, Delivery, EventRemoved, Fate, Outcome
from sceewlog.store.devices import Devices
from sceewlog.store.schema import key_of
from sceewlog.web import device_routes
from sceewlog.web.archive import Archive
from sceewlog.web.event_list import event_list
from tests.support.browser import chromium, missing_for_browser, set_screen
from tests.support.checks import need, shared, texts, validated
from tests.support.common import SCENARIOS, wait_for
from tests.support.peers import Proxy
from tests.support.running import http
from tests.support.serving import Pages, Server, WrittenJournal

PUSH = {"destinations": "phones", "destination.phones.type": "push"}
PHONE = {"DeviceID": "device-4711", "LatLong": "34.05223,-118.24368", "Language": "Block-EN-"}
CELL = h3.latlng_to_cell(34.05223, -118.24368, 4)


@pytest.fixture
def serve(tmp_path, own):
    return lambda settings: own(Server(tmp_path, settings)).start()


@pytest.fixture(scope="module")
def browser():
    need(not missing_for_browser(), missing_for_browser())
    with chromium() as driver:
        yield driver


def visit(browser, url, width):
    """The page must fit the width, and must have asked for nothing else."""
    set_screen(browser, width, 900)
    browser.get(url)
    browser.execute_script("window.stop()")  # the overview's refresh would make every element stale
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    return lambda selector: browser.find_elements(By.CSS_SELECTOR, selector)


def test_registering_subscribes_moves_and_stores_no_id_token_or_coordinates(serve, fcm, tmp_path):
    server = serve(PUSH | fcm.settings())
    assert server.ask("registerDevice", PHONE | {"Token": "phone:abc"}) == (200, CELL)
    assert fcm.subscriptions == {("phone:abc", f"eew-{CELL}-en")}
    _, moved = server.ask(
        "registerDeviceDev", PHONE | {"LatLong": "13.7,-89.2", "Language": "Block-ES-", "Token": "phone:abc"}
    )
    assert fcm.subscriptions == {("phone:abc", f"eew-{moved}-es")} and moved != CELL
    assert server.ask("registerDevice", PHONE | {"Token": "unknown"}) == (
        400,
        "Token is not a registration token that FCM knows",
    )
    assert server.ask("pushOpenRate", {"SegmentID": "s", "DeviceID": "device-4711"}) == (200, "Success")
    with closing(sqlite3.connect(tmp_path / "local/sceewlog/sceewlog.sqlite")) as connection:
        stored = "\n".join(connection.iterdump())
    assert moved in stored and not any(
        secret in stored + server.log for secret in ("device-4711", "phone:abc", "13.7,", "89.2")
    )


def test_registrations_that_wait_for_google_hold_up_no_other_route(serve, fcm, monkeypatch):
    waiting, released, answer = [], threading.Event(), fcm.change_subscription

    def throttled(token, topic, join):
        waiting.append(token)
        released.wait()
        return answer(token, topic, join)

    monkeypatch.setattr(fcm, "change_subscription", throttled)
    server = serve(PUSH | fcm.settings() | {"destination.phones.timeout": 60})
    phones = [PHONE | {"DeviceID": f"d{n}", "Token": f"phone:{n}"} for n in range(48)]  # more than the routes' threads
    with ThreadPoolExecutor(len(phones)) as pool:
        try:
            registrations = [pool.submit(server.ask, "registerDevice", phone) for phone in phones]
            wait_for(lambda: len(waiting) >= 32)
            assert server.events() == [] and server.ask("registerDevice", PHONE) == (200, CELL)
            assert server.ask("pushOpenRate", {"SegmentID": "s", "DeviceID": "d"})[0] == 200
            assert [http(server.pages + path)[0] for path in ("/", "/alerts.atom", "/live")] == [200] * 3
            assert len(waiting) == 32 and not any(each.done() for each in registrations)
        finally:
            released.set()
    assert [each.result() for each in registrations] == [(200, CELL)] * 48 and len(fcm.subscriptions) == 48


def test_registrations_wait_for_google_neither_without_end_nor_without_number(monkeypatch):
    monkeypatch.setattr(device_routes, "_MAX_SUBSCRIBING", 2)
    monkeypatch.setattr(device_routes, "_SUBSCRIBE_WAIT_S", 0.05)
    queue, released = device_routes.SubscriptionQueue(), threading.Event()

    async def three():
        return await asyncio.gather(*(queue.run(released.wait) for _ in range(3)), return_exceptions=True)

    errors = [str(error) for error in asyncio.run(three())]
    released.set()
    assert errors == ["FCM did not answer within 0.05 s"] * 2 + ["2 registrations are waiting for FCM already"]
    monkeypatch.setattr(device_routes, "_SUBSCRIBE_WAIT_S", 30)
    assert asyncio.run(three())[0] is True


def test_the_los_angeles_grid_numbers_its_cells_and_101_is_outside(serve):
    server = serve(PUSH | {"destination.phones.grid": shared("real/shakealert/boxes_10.json")})
    places = ("32.8,-118.9", "33.1,-118.9", "34.8,-117.7", "40,-100")
    assert [server.ask("registerDevice", PHONE | {"LatLong": each})[1] for each in places] == [1, 2, 100, 101]


def test_bad_requests_name_the_field_and_size_and_rate_are_limited(serve):
    server = serve(PUSH | {"serve.rateLimit": 14})
    for field, value in (
        ("DeviceID", " "),
        ("DeviceID", []),
        ("LatLong", "nan,0"),
        ("LatLong", "91,0"),
        ("LatLong", None),
        ("Language", "fr"),
        ("Token", "../x"),
    ):
        status, words = server.ask("registerDevice", PHONE | {field: value})
        assert status == 400 and words.startswith(field)
    assert server.ask("pushOpenRate", {"DeviceID": "x"})[1].startswith("SegmentID")
    assert [server.ask("registerDevice", body)[0] for body in (b"{", b"[" * 5000, b"\xff", b" " * 9000)] == [
        400,
        400,
        400,
        413,
    ]
    assert [server.ask("getEvents", **{"X-Forwarded-For": f"10.0.0.{n}"})[0] for n in range(4)] == [200, 200, 429, 429]
    assert "Traceback" not in server.log


def test_get_events_lists_real_events_with_their_campaigns(serve, daemon, fcm):
    running, server = daemon(PUSH | fcm.settings() | {"shaking.equation": "allen2012"}), serve(PUSH | fcm.settings())
    server.ask("registerDevice", PHONE)
    assert server.events() == []  # an answer that is cached now must not stay
    running.quake("drill", category="test")
    running.quake("false", value=3)
    running.quake("false", 1, kind="delete")
    running.quake("real", latitude=34.05223, longitude=-118.24368)
    running.wait_for_log("phones: alert 1 of real delivered")
    strongest = max(
        (each for each in fcm.messages if f"{CELL}-en" in each["condition"]), key=lambda each: each["data"]["MMI"]
    )
    server.ask("pushOpenRate", {"SegmentID": strongest["data"]["SegmentID"], "DeviceID": "device-4711"})
    wait_for(
        lambda: (
            [
                (each["IntersectsCount"], each["Campaigns"][0]["SuccessfulEndpointCount"])
                for each in server.events()
                if each["Campaigns"]
            ]
            == [("4", "1")]
        ),
        server.events,
    )
    (event,) = server.events()
    assert (event["eventID"], event["MagnitudeValue"], event["DepthUnit"], event["IntersectsCount"]) == (
        "real",
        "5.0000",
        "km",
        "4",
    )
    counts = [event["Campaigns"][0][key] for key in ("Intensity", "SuccessfulEndpointCount", "TotalEndpointCount")]
    assert counts == ["6.0000", "1", "1"]
    assert all(isinstance(value, str) for key, value in event.items() if key != "Campaigns")


@pytest.mark.parametrize("asked", [False, True])
def test_operator_pages_are_public_only_if_asked_for(serve, asked):
    server = serve({"serve.publicPages": asked})
    assert [http(server.public + path)[0] for path in ("/", "/alerts.atom", "/live")] == [200 if asked else 404] * 3
    assert http(server.pages + "/")[0] == 200 and http(server.pages + "/", b"x")[0] == 405


def test_the_atom_feed_carries_the_cap_lifecycle(serve, daemon):
    running, server = daemon(), serve({})
    for version, kind in enumerate(("new", "update", "delete")):
        running.quake("<a&b>", version, kind=kind)
    feed = wait_for(lambda: (body := http(server.pages + "/alerts.atom")[1]).count(b"<entry>") == 3 and body)
    assert texts(feed, "msgType") == ["Cancel", "Update", "Alert"]
    for entry in etree.fromstring(feed).iter("{*}entry"):
        assert texts(validated(http(entry.find("{*}link").get("href"))[1]), "identifier") == texts(entry, "identifier")


@pytest.fixture
def journal(tmp_path, own):
    return own(WrittenJournal(f"sqlite:///{tmp_path}/journal.sqlite"))


def test_a_push_that_reported_its_progress_is_still_one_campaign_for_each_band(journal):
    journal.quake()
    archive = Archive(journal.database)
    for cell in ("near", "far"):
        Devices(archive.ready()).register(cell, cell, "en", None)
    parts = [(Fate.SENDING, 0.1, 4, "other"), (Fate.SENDING, 0.2, 6, "near"), (Fate.DELIVERED, 0.3, 6, "far")]
    for fate, latency_s, band, cell in parts:
        notes = ({"band": band, "language": "en", "cells": [cell]},)
        journal.write([Delivery("phones", "ev", 1, fate, time.time(), latency_s, notes=notes)])
    (event,) = event_list(archive, "phones")
    found = [(each["CampaignName"], each["TotalEndpointCount"], each["time"]) for each in event["Campaigns"]]
    assert found == [("MMI 6 EN", "2", "300"), ("MMI 4 EN", "0", "300")]


def test_get_events_lists_a_merged_earthquake_once(journal):
    journal.quake("part")
    journal.quake("whole")
    journal.hear(Association("part", "part/o1", removed=True), Association("whole", "part/o1"), EventRemoved("part"))
    assert [each["eventID"] for each in event_list(Archive(journal.database), "")] == ["whole"]


def test_the_atom_feed_has_the_newest_100_alerts_and_composes_each_once(journal, own, monkeypatch):
    pages, composed, compose = own(Pages(journal.settings)), [], Cap.compose
    monkeypatch.setattr(Cap, "compose", lambda *arguments: composed.append(arguments[1]) or compose(*arguments))
    for number in range(110):
        journal.quake(f"e{number}", latitude=number / 2, ago_s=100 * number)

    def feed():
        root = etree.fromstring(http(pages.url + "/alerts.atom")[1])
        return [entry.findtext("{*}id").split(":", 3)[3] for entry in root.iter("{*}entry")]

    assert feed() == feed() == [f"{key_of(f'e{number}')}:1" for number in range(109, 9, -1)]
    assert len(composed) == 100
    journal.quake("e50", 7.0, latitude=25)
    assert texts(http(f"{pages.url}/cap/{key_of('e50')}/2.xml")[1], "msgType") == ["Update"]
    assert (len(feed()), feed()[0], len(composed)) == (100, f"{key_of('e50')}:2", 101)
    assert [http(f"{pages.url}/cap/{key_of('e0')}/{number}.xml")[0] for number in (1, 2)] == [200, 404]
    journal.clear()
    again = journal.quake("e50", 4.0).alert
    assert feed() == [f"{key_of('e50')}:1"] and composed[-1].issued == again.issued


@pytest.mark.parametrize("width", [1280, 360])
def test_the_overview_leads_with_the_latest_earthquake_and_its_losses(browser, journal, own, width):
    journal.quake("latest", 6.5, ago_s=3 * 3600)
    (fallen,) = journal.decide("latest", 3.1)
    fates = [("a", Fate.SENDING), ("a", Fate.DELIVERED), ("b", Fate.BY_PEER), ("c", Fate.TOO_OLD), ("z", Fate.EXPIRED)]
    journal.write([replace(fallen, outcome=Outcome.WITHHELD, alert=None)])
    journal.write([Delivery(name, "latest", 1, fate, time.time(), 0.1) for name, fate in fates])
    journal.quake("older", 5.0, ago_s=3 * 86400, latitude=10)
    journal.quake("drill", test=True, latitude=20)
    peers = [
        {"name": "b", "rank": 2, "alive": True, "silent_s": 1},
        {"name": "c", "rank": 3, "alive": False, "silent_s": None},
    ]
    mutes = [{"destination": "", "until": time.time() + 900}, {"destination": "ended", "until": time.time() - 1}]
    links = {"bus": "", "modules": "scevent is missing"}
    journal.report(healthy=False, links=links, mutes=mutes, peers=peers, peer={"name": "a", "rank": 1})
    find = visit(browser, own(Pages(journal.settings)).url, width)
    assert find("section")[0].get_attribute("id") == "latest" and "alerts lost" in find("#latest .headline")[0].text
    assert [each.text for each in find("#latest .figures b")] == ["3 h ago", "M 6.5", "M 3.1", "10 km"]
    assert [each.text for each in find("#latest .endings li")] == [
        "z: 1 lost (expired)",
        "c: 1 skipped as too old; check the clock",
        "b: 1 sent by another host",
        "a: 1 delivered",
    ]
    assert [each.text.split()[0] for each in find("#events .name .reason")] == ["drill", "latest", "older"]
    assert [each.text for each in find(".mute b")] == ["All alerts are muted"]
    assert " ".join(find("#links tr")[0].text.split()) == "Watched modules down scevent is missing"
    assert " ".join(find("#peers tr")[0].text.split()) == "c rank 3 down never heard"


@pytest.mark.parametrize("width", [1280, 360])
def test_the_html_report(browser, run, width):
    done = run(
        "--playback",
        "pacific.xml",
        "--config-file",
        "pacific.cfg",
        "--report.sites=Dam:13.9:-88.9",
        "--shaking.equation=allen2012",
        cwd=SCENARIOS,
    )
    find = visit(browser, (done.outbox / "reports/marn2024ewqa_report.html").as_uri(), width)
    assert find("h1")[0].text.startswith("M 6.7, 49 km S of La Libertad")
    assert [row.text for row in find("#updates .reason")] == [each["reason"] for each in done.decisions]
    assert len(find('#chart circle[stroke="#c9252d"]')) == 5 and "Mfd · scfinder@eew" in find("#chart .key")[0].text
    assert {"coast", "Guatemala City", "IV", "Dam"} <= {label.text for label in find("#map text")}
    assert find('#map polygon[fill="#f7f5ef"]') and find("#map svg")[0].size["width"] > 290
    assert find("#warning tbody tr")[0].text == f"Dam 106 km 5.1 {'32.1 s ' * (width > 760)}23.2 s"
    assert len(find("#deliveries .tag.delivered")) == 5


@pytest.mark.parametrize("width", [1280, 360])
def test_the_operator_page_shows_links_destinations_and_events(browser, serve, daemon, own, width):
    down = {"destination.down.type": "activemq", "destination.down.port": own(Proxy(mode="reset")).port}
    running, server = daemon({"destinations": "down", "destination.down.hostname": "127.0.0.1"} | down), serve({})
    running.quake("<script>document.title='hacked'</script>" + "x" * 80)
    # The status row and the delivery reach the journal in either order.
    signs = rb'data-label="last">\d', b"activemq: 1 delivered"
    wait_for(lambda: all(re.search(sign, http(server.pages)[1]) for sign in signs))
    find = visit(browser, server.pages, width)
    assert "needs attention" in find("h1")[0].text and "ShakeAlert feed" in find("#links")[0].text
    assert [tag.text for tag in find("#destinations .tag")] == ["down", "up"]
    find = visit(browser, find("#events a")[0].get_attribute("href"), width)
    assert "<script>" in find("header")[0].text and not find("script")
    assert re.search(r"median [\d.]+ m?s", find("#deliveries")[0].text)
    running.stop()
    wait_for(lambda: b"not running" in http(server.pages)[1])  # a stop does not wait for a slow journal
    assert "not running" in visit(browser, server.pages, width)("h1")[0].text
