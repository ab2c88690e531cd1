"""Warnings by cell."""

import json
import re
from dataclasses import replace

import h3
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from sceewlog.geo.cells import Hexagons
from sceewlog.geo.polygons import planar
from sceewlog.geo.shaking import Shaking
from tests.support.checks import shared
from tests.support.common import SCENARIOS, wait_for
from tests.support.events import an_alert, offline, sent
from tests.support.google import bands, is_valid, topics_of

PUSH = {"ActiveMQ.activate": False, "destinations": "phones", "destination.phones.type": "push"}
PUSH |= {"shaking.equation": "allen2012"}


def parsed(bodies):
    return [json.loads(body)["message"] for body in bodies]


def los_angeles_by_brute_force(source):
    cells = json.loads(shared("real/shakealert/boxes_10.json").read_text())["features"][:100]
    expected = {}
    for mmi, ring in re.findall(r'<MMI units="">([\d.]+)<.*?<polygon[^>]*>([^<]+)', source, re.S):
        area = shapely.Polygon([tuple(map(float, pair.split(",")))[::-1] for pair in ring.split()])
        for cell in cells:
            if float(mmi) >= 3 and area.intersects(shapely.geometry.shape(cell["geometry"])):
                expected |= {
                    f"eew-{cell['properties']['index']}-{language}": int(float(mmi)) for language in ("en", "es")
                }
    return sorted(expected.items())


def test_la_habra_on_a_real_activemq_pushes_to_exactly_its_cells_and_a_test_or_m3_65_to_none(daemon, fcm):
    la_habra = shared("real/shakealert/2014_LaHabra_M5.1_contour.xml").read_text()
    running = daemon(PUSH | fcm.settings() | {"destination.phones.grid": shared("real/shakealert/boxes_10.json")})
    running.publish(la_habra.encode())
    running.publish(shared("real/shakealert/live-2020-06-25-contour.xml").read_bytes())
    running.wait_for_count("phones", "skipped", 1)
    running.wait_for_log("test-2014_LaHabra_M5.1: alert 1")
    assert not fcm.attempts
    running.publish(la_habra.replace('category="test"', 'category="live"').encode())
    running.wait_for_count("phones", "delivered", 1)
    assert sorted(bands(fcm.messages)) == los_angeles_by_brute_force(la_habra)
    assert len(bands(fcm.messages)) > 20


def test_a_replay_shows_the_pushes_of_a_test_message(run):
    path = shared("real/shakealert/2014_LaHabra_M5.1_contour.xml")
    done = run("--playback", path, settings=PUSH | {"destination.phones.grid": shared("real/shakealert/boxes_10.json")})
    messages = parsed(done.messages("phones"))
    assert sorted(bands(messages)) == los_angeles_by_brute_force(path.read_text())
    assert messages[0]["notification"]["title"].startswith("TEST: ")


def test_pacific_widens_without_warning_a_cell_twice_in_a_band(run):
    messages = parsed(run("--playback", SCENARIOS / "pacific.xml", settings=PUSH).messages("phones"))
    assert all(map(is_valid, messages))
    warned, areas = {}, {}
    for message in messages:
        for topic, band in bands([message]):
            assert band > warned.get(topic, 0)
            warned[topic] = band
        areas[message["data"]["MagnitudeValue"]] = len(warned)
    assert len(set(areas.values())) > 8 and max(areas.values()) > 50 * min(areas.values())


def test_strongest_first_five_topics_a_request_with_fitting_texts_and_a_cancellation_to_just_those():
    destination, alert = offline(PUSH), an_alert(value=6.5)
    messages = parsed(message.body for message in sent(destination, alert))
    warned = bands(messages)
    assert [band for _, band in warned] == sorted((band for _, band in warned), reverse=True)
    assert len(messages) <= len(warned) / 5 + 2 * 5 and max(len(topics_of(each)) for each in messages) == 5
    assert [each["notification"]["body"] for each in (*messages[:2], messages[-2])] == [
        "Drop, cover and hold on! Expect very strong shaking.",
        "¡Agáchese, cúbrase y sujétese! Se espera una sacudida muy fuerte.",
        "Expect weak shaking. Be ready to protect yourself.",
    ]
    assert sent(destination, an_alert(2, 6.4)) == []
    cancelled = bands(parsed(message.body for message in sent(destination, replace(alert, cancel=True))))
    assert sorted(topic for topic, _ in cancelled) == sorted(topic for topic, _ in warned)
    assert len(sent(destination, alert)) == len(messages)


@pytest.mark.parametrize(
    ("keys", "value", "warns"),
    [({}, 4.49, False), ({}, 4.5, True), ({"minMagnitude": 4}, 4.0, True), ({"minIntensity": 7}, 5.0, False)],
)
def test_thresholds(keys, value, warns):
    destination = offline(PUSH | {f"destination.phones.{key}": each for key, each in keys.items()})
    assert bool(sent(destination, an_alert(value=value))) == warns


@settings(max_examples=40)
@given(st.floats(4.5, 6.6), st.floats(-90, 90), st.floats(-180, 180) | st.just(179.9), st.none() | st.just(80.0))
def test_hexagons_equal_a_brute_force_intersection(value, lat, lon, length):
    contours = Shaking().contours(
        an_alert(value=value, latitude=lat, longitude=lon, length=length, strike=30).update, 3
    )
    areas, expected = [(contour.mmi, planar(contour.ring)) for contour in contours], {}
    for cell in h3.grid_disk(h3.latlng_to_cell(lat, lon, 4), 22):
        outline = planar(h3.cell_to_boundary(cell))
        if touching := [mmi for mmi, area in areas if area.intersects(outline)]:
            expected[cell] = max(touching)
    assert {cell: mmi for mmi, cells in Hexagons(4).touched(contours).items() for cell in cells} == expected


def test_requests_run_in_parallel_only_failed_ones_are_repeated_and_a_restart_remembers(daemon, fcm):
    fcm.script, fcm.answer_after_s = [200, 200, (503, 1)], 0.05
    running = daemon(PUSH | fcm.settings())
    running.quake(value=6.0)
    running.wait_for_count("phones", "delivered", 1)
    warned = bands(fcm.messages)
    assert len(warned) == len(set(warned)) and len(fcm.attempts) == len(fcm.messages) + 1
    assert len({client for _, client in fcm.attempts}) > 4
    running.wait_for_journal_row("deliveries", "destination = 'phones' AND fate = 'delivered'")
    running.stop()
    running.start().quake(version=1, value=6.0)
    running.wait_for_count("phones", "skipped", 1)
    running.quake(version=2, kind="delete")
    wait_for(lambda: sorted(bands(fcm.messages)[len(warned) :]) == sorted((topic, 0) for topic, _ in warned))
