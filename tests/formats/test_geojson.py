"""The format geojson, against its JSON Schema and the rules of RFC 7946."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from sceewlog.formats.base import History
from sceewlog.model import Contour, FeedInfo
from sceewlog.resources import SHARE
from tests.support.events import an_alert, offline

SCHEMA = Draft202012Validator(json.loads((SHARE / "alert.schema.json").read_text()))
FORMAT = offline(
    {"ActiveMQ.topic": "/topic/a", "ActiveMQ.messageFormat": "geojson", "shaking.equation": "allen2012"}
).format


def composed(alert):
    (message,) = FORMAT.compose(alert, History())
    document = json.loads(message.body.decode("ascii"))
    SCHEMA.validate(document)
    return document


def with_role(document, role):
    return [each for each in document["features"] if each["properties"]["role"] == role]


def test_an_alert_says_what_where_and_how_strong():
    alert = replace(an_alert(1, 6.5, kind="Mfd", length=30, strike=90), profiles=("alps",), inherits=("old",))
    alert = replace(alert, update=replace(alert.update, region='Zürich "\ud800'))
    document = composed(alert)
    assert document == FORMAT.collection(alert)
    assert document["alert"] == {
        "eventId": "ev",
        "eventKey": "ev",
        "number": 1,
        "kind": "alert",
        "test": False,
        "issued": "2024-03-09T14:05:30.000Z",
        "originTime": "2024-03-09T14:05:20.000Z",
        "magnitude": 6.5,
        "magnitudeType": "Mfd",
        "depthKm": 10.0,
        "likelihood": 0.9,
        "region": 'Zürich "\ud800',
        "agency": "SED",
        "profiles": ["alps"],
        "mergedEvents": ["old"],
    }
    epicentre, rupture, *contours = document["features"]
    assert epicentre["geometry"]["coordinates"] == [7.0, 46.0]
    assert rupture["geometry"]["coordinates"] == [[6.8058, 45.9998], [7.1942, 45.9998]]
    assert [each["properties"]["mmi"] for each in contours] == [3, 4, 5, 6, 7]


def test_a_cancelled_drill_is_marked_and_warns_no_area():
    document = composed(replace(an_alert(1, 6.5), cancel=True, test=True))
    assert (document["alert"]["kind"], document["alert"]["test"], len(document["features"])) == ("cancel", True, 1)


@pytest.mark.parametrize("member", ["kind", "number", "issued"])
def test_the_schema_refuses_a_damaged_message(member):
    document = composed(an_alert())
    document["alert"][member] = "other"
    assert not SCHEMA.is_valid(document)


@settings(max_examples=25)
@given(st.floats(-90, 90), st.floats(-180, 180) | st.floats(179, 180), st.floats(5, 9), st.integers(0, 359))
@example(-17, 180, 7, 90)
@example(-17, -179.9, 7, 45)
@example(89, 0, 8, 0)
def test_geometries_are_valid_counterclockwise_and_cut_at_the_date_line(latitude, longitude, magnitude, strike):
    place = {"latitude": latitude, "longitude": longitude}
    document = FORMAT.collection(an_alert(1, magnitude, kind="Mfd", length=80, strike=strike, **place))
    shapes = [shapely.geometry.shape(each["geometry"]) for each in document["features"]]
    epicentre, rupture, lowest = shapes[:3]
    assert lowest.distance(epicentre) < 1e-3
    assert lowest.area < 360 * 30
    for part in shapely.get_parts(shapes[2:]):
        assert part.is_valid and part.exterior.is_ccw
    for line in (*shapely.get_parts(rupture), *shapely.get_rings(shapely.get_parts(shapes[2:]))):
        assert all(abs(a[0] - b[0]) <= 180 and abs(b[0]) <= 180 for a, b in pairwise(line.coords))


def test_the_date_line_gives_two_parts():
    document = composed(an_alert(1, 7, kind="Mfd", length=80, strike=90, latitude=0, longitude=179.9))
    assert with_role(document, "rupture")[0]["geometry"] == {
        "type": "MultiLineString",
        "coordinates": [[[179.5403, 0], [180, 0]], [[-180, 0], [-179.7403, 0]]],
    }
    assert len(with_role(document, "contour")[0]["geometry"]["coordinates"]) == 2


def test_a_feeds_twisted_contour_is_mended_and_a_flat_one_left_out():
    twisted, flat = ((0, 0), (1, 1), (1, 0), (0, 1), (0, 0)), ((0, 0), (1, 1), (2, 2), (0, 0))
    alert = an_alert()
    feed = FeedInfo(contours=(Contour(4, 1, 1, twisted), Contour(5, 1, 1, flat)))
    update = replace(alert.update, magnitude=replace(alert.update.magnitude, feed=feed))
    (contour,) = with_role(composed(replace(alert, update=update)), "contour")
    assert shapely.geometry.shape(contour["geometry"]).area == 0.5


def test_a_heartbeat_is_geojson_too():
    beat = json.loads(FORMAT.heartbeat(0))
    assert (beat["heartbeat"], beat["features"]) == ({"time": "1970-01-01T00:00:00.000Z"}, [])
