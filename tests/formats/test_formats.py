"""The four formats, against their schemas, the original's messages and their readers."""

import os
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from sceewlog.files import safe_name
from sceewlog.model import Arrival, Phases, Pick
from tests.support.checks import shared, text, texts, validated
from tests.support.common import DATA, SCENARIO_NAMES, SCENARIOS
from tests.support.events import T0, an_alert, offline, scml, sent

FORMATS = ("qml1.2-rt", "sc3ml", "shakealert", "cap1.2")
EVERY_FORMAT = {"destinations": [f"f{n}" for n in range(4)], "shaking.activate": True, "CAPheadlineChange": True}
for number, form in enumerate(FORMATS):
    EVERY_FORMAT |= {f"destination.f{number}.{key}": value for key, value in (("type", "activemq"), ("format", form))}
    EVERY_FORMAT |= {f"destination.f{number}.cancel": True}


def message(form, alert, **settings):
    return sent(offline({"ActiveMQ.messageFormat": form} | settings), alert)[0].body


def outline(root, without=()):
    """Every element in order, with its attributes and text."""
    for name in without:
        for element in list(root.iter("{*}" + name)):
            element.getparent().remove(element)
    return [(element.tag, dict(element.attrib), (element.text or "").strip()) for element in root.iter()]


@pytest.mark.parametrize("name", SCENARIO_NAMES)
def test_every_message_of_a_scenario_is_valid(run, name):
    done = run("--playback", SCENARIOS / f"{name}.xml", settings=EVERY_FORMAT)
    for number in range(4):
        bodies = done.messages(f"f{number}")
        assert len(bodies) == len(done.decisions)
        assert all(validated(body) is not None and body.isascii() for body in bodies)


@pytest.mark.parametrize(("index", "sample"), [(0, "qml1.2-rt-mvs.xml"), (8, "qml1.2-rt-mfd.xml")])
def test_quakeml_is_the_originals_less_what_belongs_to_other_updates(run, index, sample):
    ours = etree.fromstring(run("--playback", SCENARIOS / "alps.xml").messages("activemq")[index])
    theirs = etree.parse(DATA / "original" / sample).getroot()
    assert texts(ours, "originReference") == texts(theirs, "originReference")[-1:]
    assert outline(ours, ["originReference"]) == outline(
        theirs, ["originReference", "stationMagnitude", "stationMagnitudeContribution"]
    )


def test_sc3ml_is_the_originals_less_other_origins(run):
    source = (SCENARIOS / "alps.xml").read_bytes().replace(b"alps2020", b"sed2020mhzq")
    ours = run("--playback", "-", "--ActiveMQ.messageFormat=sc3ml", stdin=source).messages("activemq")[8]
    theirs = etree.parse(DATA / "original/sc3ml-mfd.xml").getroot()
    assert outline(etree.fromstring(ours), ["originReference"]) == outline(theirs, ["originReference"])


def test_sc3ml_follows_the_configured_or_the_installed_version(run, tmp_path):
    assert validated(message("sc3ml", an_alert(), **{"format.sc3ml.version": "0.11"})).get("version") == "0.11"
    (tmp_path / "no-seiscomp/share/xml/0.12").mkdir(parents=True)
    assert 'seiscomp3-schema/0.12" version="0.12"' in run("convert", "--format=sc3ml", stdin=scml().encode()).stdout


def test_shakealert_has_g_fasts_order_time_form_and_degrees():
    destination = offline({"ActiveMQ.messageFormat": "shakealert", "format.shakealert.depthUncertainty": 7})
    first = an_alert(latitude=60.0, latitude_uncertainty_km=11.1195, longitude_uncertainty_km=11.1195, stations=None)
    roots = [etree.fromstring(sent(destination, alert)[0].body) for alert in (first, an_alert(2))]
    assert [(root.get("message_type"), root.get("version")) for root in roots] == [("new", "0"), ("update", "1")]
    assert [(each.tag, each.text) for each in roots[0][0]] == [
        *(("mag", "5.0000"), ("mag_uncer", "0.5000"), ("lat", "60.0000"), ("lat_uncer", "0.1000")),
        *(("lon", "7.0000"), ("lon_uncer", "0.2000"), ("depth", "10.0000"), ("depth_uncer", "7.0000")),
        *(("orig_time", "2024-03-09T14:05:20.000Z"), ("orig_time_uncer", "1.0000")),
        *(("likelihood", "0.9000"), ("num_stations", "0")),
    ]


def test_shaking_adds_rising_contours_and_the_fault():
    root = etree.fromstring(
        message("shakealert", an_alert(value=6.5, length=30, strike=90), **{"shaking.activate": "true"})
    )
    assert texts(root, "MMI") == ["3.0000", "4.0000", "5.0000", "6.0000", "7.0000"]
    assert [len(polygon.text.split()) - int(polygon.get("number")) for polygon in root.iter("polygon")] == [1] * 5
    assert [vertex.findtext("lon") for vertex in root.iter("vertex")] == ["6.8058", "7.1942"]


def test_cap_polygons_are_valid_across_the_date_line():
    body = message("cap1.2", an_alert(value=6.5, latitude=-18.0, longitude=179.9), **{"shaking.activate": "true"})
    rings = [
        [tuple(map(float, pair.split(",")))[::-1] for pair in polygon.split()] for polygon in texts(body, "polygon")
    ]
    assert all(ring[0] == ring[-1] and shapely.Polygon(ring).is_valid for ring in rings)
    assert all(0 < shapely.Polygon(ring).bounds[2] - shapely.Polygon(ring).bounds[0] < 10 for ring in rings)
    assert all(any(shapely.Polygon(ring).contains(shapely.Point(lon, -18)) for ring in rings) for lon in (179, -179))


def test_cap_has_what_present_receivers_expect():
    plain, by_city = (
        message("cap1.2", an_alert(2, latitude=46.05, longitude=6.89), CAPheadlineChange=on) for on in (0, 1)
    )
    assert [text(plain, name) for name in ("identifier", "sender", "msgType")] == ["ev", "SED", "Alert"]
    assert text(plain, "headline") == "SED Magnitude 5.0 Date and Time (UTC): 2024-03-09 14:05:20.000Z"
    assert texts(by_city, "headline") == [
        "SED/Earthquake Magnitude 5.0, 14 km N of Chamonix-Mont-Blanc, France",
        "SED/Sismo Magnitud 5.0, 14 km al N de Chamonix-Mont-Blanc, Francia",
    ]
    assert text(plain, "circle").startswith("46.0500,6.8900 ")
    assert texts(plain, "valueName") == texts(shared("real/cap/marn2023evgi.cap.xml").read_bytes(), "valueName")


@cache
def routes():
    on = {"shaking.activate": "true", "ActiveMQ.cancel": "true"}
    extra = {"CAP.lifecycle": "true", "CAP.template": "@DATADIR@/sceewlog/cap-au.xml"}
    return [offline(on | {"ActiveMQ.messageFormat": form}) for form in FORMATS] + [
        offline(on | {"ActiveMQ.messageFormat": "cap1.2"} | extra)
    ]


NAMES = st.text(min_size=1, max_size=300) | st.sampled_from(
    ["a b", 'it\'s "x"', "../..", "a/b#c#d", "Zürich", "]]>&", "#", "%zz"]
)


@given(
    NAMES,
    NAMES,
    st.floats(-1, 9.5),
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.floats(-5, 700),
    st.sampled_from(["ML", "Mfd"]),
)
def test_any_id_and_any_place_give_valid_messages_and_safe_names(name, other, value, lat, lon, depth, kind):
    alert = an_alert(
        value=value, event=name, author=other, latitude=lat, longitude=lon, depth_km=depth, length=20, strike=10
    )
    phases = Phases((Arrival(name, other, other),), (Pick(other, T0, other, other, other, other),))
    update = replace(alert.update, region=other, phases=phases, magnitude=replace(alert.update.magnitude, type=kind))
    if kind == "ML":
        update = replace(update, likelihood=None, comments=(), rupture_length_km=None, rupture_strike_deg=None)
    for destination in routes():
        for each in (replace(alert, update=update), replace(alert, update=update, cancel=True, test=True)):
            validated(
                sent(replace(destination, takes_tests=True), each)[0].body
                if not each.cancel
                else _cancel(destination, alert, each)
            )
    assert Path("/folder", safe_name(name)).resolve().parent == Path("/folder") and len(safe_name(name).encode()) < 200


def _cancel(destination, alert, cancel):
    fresh = replace(destination, takes_tests=True)
    sent(fresh, alert)
    return sent(fresh, cancel)[0].body


def test_eewds_own_reader_accepts_the_quakeml_and_the_heartbeat(run, tmp_path):
    if "EEWD_HOME" not in os.environ:
        pytest.skip("EEWD_HOME does not name a copy of EEWD")
    (tmp_path / "odd.xml").write_text(scml(event="Zürich #1 'x'", latitude=-18))
    done = run("--playback", SCENARIOS / "false-alarm.xml", SCENARIOS / "elm.xml", tmp_path / "odd.xml")
    (tmp_path / "hb.xml").write_bytes(offline({}).format.heartbeat(0))
    paths = [*sorted((done.outbox / "activemq").iterdir()), tmp_path / "hb.xml"]
    jars = "{0}/dist/eewd.jar:{0}/dist/lib/*".format(os.environ["EEWD_HOME"])
    command = ["java", "-cp", jars, Path(__file__).parents[1] / "support/ReadAsEewd.java", *paths]
    lines = subprocess.check_output(command, text=True, cwd=tmp_path).splitlines()
    assert len(lines) == 37 and lines[-1] == "heartbeat"
    assert lines[0] == "elm2020 4.25 46.91 9.23 10000.0 0.99 null false"
    assert "marn2024ewqb 4.7 13.534 -88.9104 10000.0 0.85 1.39 true" in lines
