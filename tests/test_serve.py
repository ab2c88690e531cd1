"""`sceewlog serve`, and the pages in headless Chromium."""

import json
import os
import sqlite3
from contextlib import closing

import h3
import pytest
from lxml import etree
from selenium import webdriver
from selenium.webdriver.common.by import By

from tests.support.checks import need, shared, texts, validated
from tests.support.common import COMMAND, SCENARIOS, Process, config_text, free_port, plain_environment, wait_for
from tests.support.peers import Proxy
from tests.support.running import http
from tests.support.servers import program

PUSH = {"destinations": "phones", "destination.phones.type": "push"}
POLLING = {"serve.rateLimit": 1_000_000}  # tests wait by asking a hundred times a second
PHONE = {"DeviceID": "device-4711", "LatLong": "34.05223,-118.24368", "Language": "Block-EN-"}
CELL = h3.latlng_to_cell(34.05223, -118.24368, 4)


class Server(Process):
    def __init__(self, folder, settings):
        ports = {"serve.port": free_port(), "serve.operatorPort": free_port()}
        self.public, self.pages = (f"http://127.0.0.1:{port}" for port in ports.values())
        (folder / "serve.cfg").write_text(config_text(POLLING | settings | ports))
        command = [*COMMAND, "serve", "--config-file", folder / "serve.cfg"]
        super().__init__(command, folder / "serve.log", ports["serve.operatorPort"], env=plain_environment(folder))

    def ask(self, name, body=None, **headers):
        body = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        status, answer = http(f"{self.public}/LaWebApi/rest/{name}", body, headers)
        assert json.loads(answer)["code"] == status
        return status, json.loads(answer)["msg"]

    def events(self):
        status, answer = self.ask("getEvents")
        assert status == 200, answer
        return answer


@pytest.fixture
def serve(tmp_path, own):
    return lambda settings: own(Server(tmp_path, settings)).start()


@pytest.fixture(scope="module")
def browser():
    need(program("chromium") and program("chromedriver"), "Chromium")
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in ("--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"):
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


def visit(browser, url, width):
    """The page must fit the width, and must have asked for nothing else."""
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(url)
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
    running, server = daemon(PUSH | fcm.settings()), serve(PUSH | fcm.settings())
    server.ask("registerDevice", PHONE)
    assert server.events() == []  # an answer that is cached now must not stay
    running.quake("drill", category="test")
    running.quake("false", value=3)
    running.quake("false", 1, kind="delete")
    running.quake("real", latitude=34.05223, longitude=-118.24368)
    running.wait_for_count("phones", "delivered", 1)
    strongest = max(
        (each for each in fcm.messages if f"{CELL}-en" in each["condition"]), key=lambda each: each["data"]["MMI"]
    )
    server.ask("pushOpenRate", {"SegmentID": strongest["data"]["SegmentID"], "DeviceID": "device-4711"})
    wait_for(lambda: any(each["Campaigns"] for each in server.events()))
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
    assert [http(server.public + path)[0] for path in ("/", "/alerts.atom")] == [200 if asked else 404] * 2
    assert http(server.pages + "/")[0] == 200 and http(server.pages + "/", b"x")[0] == 405


def test_the_atom_feed_carries_the_cap_lifecycle(serve, daemon):
    running, server = daemon(), serve({})
    for version, kind in enumerate(("new", "update", "delete")):
        running.quake("<a&b>", version, kind=kind)
    feed = wait_for(lambda: (body := http(server.pages + "/alerts.atom")[1]).count(b"<entry>") == 3 and body)
    assert texts(feed, "msgType") == ["Cancel", "Update", "Alert"]
    for entry in etree.fromstring(feed).iter("{*}entry"):
        assert texts(validated(http(entry.find("{*}link").get("href"))[1]), "identifier") == texts(entry, "identifier")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_html_report(browser, run, width):
    done = run(
        "--playback", "pacific.xml", "--config-file", "pacific.cfg", "--report.sites=Dam:13.9:-88.9", cwd=SCENARIOS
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
    wait_for(lambda: b" ms</td>" in http(server.pages)[1])
    find = visit(browser, server.pages, width)
    assert "needs attention" in find("h1")[0].text and "ShakeAlert feed" in find("#links")[0].text
    assert [tag.text for tag in find("#destinations .tag")] == ["up", "down"]
    find = visit(browser, find("#events a")[0].get_attribute("href"), width)
    assert "<script>" in find("header")[0].text and not find("script")
    assert " ms" in find("#deliveries")[0].text
    running.stop()
    assert "not running" in visit(browser, server.pages, width)("h1")[0].text
