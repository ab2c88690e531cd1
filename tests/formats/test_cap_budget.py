"""maxVertices: fewer points, and never a smaller area."""

from dataclasses import replace
from math import cos, pi, sin

import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from lxml import etree

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.errors import InputError
from sceewlog.formats.base import History
from sceewlog.formats.cap import validity
from sceewlog.model import Contour, FeedInfo
from sceewlog.resources import SHARE
from tests.support.checks import texts, validated
from tests.support.events import an_alert, configuration, offline

SHAKING = {"ActiveMQ.messageFormat": "cap1.2", "shaking.activate": True, "shaking.equation": "allen2012"}


def message(alert, budget, **more):
    return offline(SHAKING | {"CAP.maxVertices": budget} | more).compose(alert, History())[0].body


def areas(body):
    """The polygons of the first info, by the description of their area."""
    found = {}
    for area in etree.fromstring(body).find("{*}info").iter("{*}area"):
        rings = [[tuple(map(float, pair.split(","))) for pair in ring.split()] for ring in texts(area, "polygon")]
        if rings:
            found[area.findtext("{*}areaDesc")] = [shapely.Polygon(ring) for ring in rings]
    return found


def points(found):
    return sum(len(polygon.exterior.coords) for polygons in found.values() for polygon in polygons)


def check_never_smaller(alert, budget):
    body = message(alert, budget)
    whole, fitted = areas(message(alert, -1)), areas(body)
    validity.check(etree.fromstring(body))
    assert points(fitted) <= budget and list(fitted) == list(whole)[: len(fitted)]
    assert fitted == whole or all(polygon.is_valid for polygons in fitted.values() for polygon in polygons)
    for name, polygons in whole.items():
        cover = shapely.union_all(shapely.make_valid(fitted.get(name) or list(fitted.values())[-1]))
        assert all(cover.covers(shapely.make_valid(polygon)) for polygon in polygons), name


def test_a_magnitude_6_5_fits_cell_broadcast_with_little_more_area():
    alert = an_alert(1, 6.5)
    whole, fitted = areas(message(alert, -1)), areas(body := message(alert, 100))
    assert (points(whole), points(fitted), list(fitted)) == (165, 100, list(whole))
    assert all(1 < fitted[name][0].area / whole[name][0].area < 1.02 for name in whole)
    assert message(alert, 165) == message(alert, -1)
    assert len(texts(validated(body), "polygon")) == 10


def test_a_template_gives_the_whole_budget_to_the_lowest_contour():
    template = {"CAP.template": SHARE / "cap-plain.xml"}
    assert points(areas(message(an_alert(1, 6.5), 20, **template))) == 20


@settings(max_examples=40)
@given(
    st.floats(-90, 90),
    st.floats(-180, 180) | st.floats(178, 180),
    st.floats(4, 9),
    st.integers(10, 120),
    st.integers(0, 200),
)
@example(-17, 180, 7, 10, 0)
@example(88, 30, 8, 10, 100)
@example(-90, 0, 8, 40, 0)
def test_predicted_contours_never_shrink(latitude, longitude, magnitude, budget, length):
    place = {"latitude": latitude, "longitude": longitude}
    check_never_smaller(an_alert(1, magnitude, kind="Mfd", length=length, strike=40, **place), budget)


STARS = st.tuples(st.floats(-60, 60), st.floats(172, 180), st.lists(st.floats(0.01, 5), min_size=3, max_size=40))


@settings(max_examples=40)
@given(st.lists(STARS, min_size=1, max_size=4), st.integers(10, 60))
def test_a_feeds_concave_and_separate_contours_never_shrink(stars, budget):
    contours = []
    for mmi, (lat, lon, radii) in enumerate(stars, 4):
        angles = [2 * pi * step / len(radii) for step in range(len(radii))]
        ring = [(lat + r * sin(a), (lon + r * cos(a) + 180) % 360 - 180) for r, a in zip(radii, angles, strict=True)]
        contours.append(Contour(mmi, 1, 1, (*ring, ring[0])))
    alert = an_alert()
    magnitude = replace(alert.update.magnitude, feed=FeedInfo(contours=tuple(contours)))
    check_never_smaller(replace(alert, update=replace(alert.update, magnitude=magnitude)), budget)


def test_a_budget_that_is_too_small_or_has_no_polygons_is_reported():
    with pytest.raises(InputError, match=r"CAP.maxVertices: '9' is not allowed: .* from 10 to"):
        configuration({"CAP.maxVertices": 9})
    chosen = configuration({"ActiveMQ.messageFormat": "cap1.2", "CAP.maxVertices": 100})
    Destinations(Formats(chosen), offline=True).all()
    assert chosen.values.warnings == ["activemq: maxVertices has no effect, as shaking.activate is false"]
