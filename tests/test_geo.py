"""Polygons, cities and shaking."""

import csv
import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sceewlog.errors import InputError
from sceewlog.geo.bna import read_bna
from sceewlog.geo.cities import City, read_cities
from sceewlog.geo.intensity import allen2012, pga_cm_s2, pgv_cm_s
from sceewlog.geo.places import Gazetteer, Place
from sceewlog.geo.polygons import Area
from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.resources import SHARE
from tests.support.checks import shared
from tests.support.common import DATA
from tests.support.events import an_alert
from tools.make_cities import write_cities

ROWS = list(csv.DictReader((DATA / "conformance/polygons.tsv").read_text().splitlines(), delimiter="\t"))


@pytest.mark.parametrize("name", sorted({row["file"] for row in ROWS}))
def test_point_in_polygon_agrees_with_seiscomp(name):
    rings = read_bna(DATA / name if name.startswith("scenarios") else shared(name))
    for row in (row for row in ROWS if row["file"] == name):
        inside = Area(row["polygon"], rings[row["polygon"]]).contains((float(row["lat"]), float(row["lon"])))
        assert inside == (row["inside"] == "1"), row


def test_edges_at_the_date_line_and_the_poles():
    fiji = Area("", [(-15, 175), (-15, -175), (-25, -175), (-25, 175)])
    assert [fiji.contains((-20, lon)) for lon in (175, 180, -180, -175, -174.9, 0)] == [True] * 4 + [False] * 2
    assert fiji.distance_km([(-20, -174)]) == pytest.approx(104.5, abs=0.2)
    west = Area("", [(90, -180), (90, 0), (-90, 0), (-90, -180)])
    assert west.contains((10, -90)) and not west.contains((10, 90))
    world = Area("", [(80, -180), (80, 180), (-80, 180), (-80, -180)])
    assert world.contains((0, 0)) and not world.contains((85, 0))
    arctic = Area("", [(70, 0), (70, 120), (70, -120)])
    assert arctic.contains((89, 33)) and not arctic.contains((60, 33))


def test_bna_headers_of_two_to_four_fields_and_lines(tmp_path):
    points = "0,0\n1,0\n1,1\n"
    (tmp_path / "a.bna").write_text(f'"a",3\n{points}"b","x, y","z",3\n{points}"line","",-3\n{points}')
    assert list(read_bna(tmp_path / "a.bna")) == ["a", "b"]
    (tmp_path / "a.bna").write_text(f'"a",4\n{points}"b",3\n{points}')
    with pytest.raises(InputError, match=r"a\.bna:1: 'a' announces 4 points but has 3"):
        read_bna(tmp_path / "a.bna")


def test_the_nearest_city_equals_brute_force_everywhere():
    path, rng = SHARE / "world_cities_english.csv", random.Random(1)
    cities, gazetteer = read_cities(path), Gazetteer(path)
    gazetteer.load(["en", "es"])
    assert len(cities) >= 20_000
    lats, lons = np.radians(cities.latitudes), np.radians(cities.longitudes)
    points = [(lat, lon) for lat in (90, -90, 89.9, 65, -17, -44) for lon in (180, -180, 179.99, -179.99, 0)]
    for lat, lon in points + [(rng.uniform(-90, 90), rng.uniform(-180, 180)) for _ in range(300)]:
        a, b = np.radians([lat, lon])
        haversine = np.sin((lats - a) / 2) ** 2 + np.cos(a) * np.cos(lats) * np.sin((lons - b) / 2) ** 2
        nearest_km = 2 * 6371 * np.arcsin(np.sqrt(np.sort(haversine)[:3]))
        assert [place.distance_km for place in gazetteer.nearest((lat, lon), "en", 3)] == pytest.approx(nearest_km)
    assert gazetteer.place((46.05, 6.89), "en")[0] == "14 km N of Chamonix-Mont-Blanc, France"
    assert gazetteer.place((46.05, 6.89), "es")[0] == "14 km al N de Chamonix-Mont-Blanc, Francia"


@pytest.mark.parametrize(
    ("bearing", "en", "es"), [(11.2, "N", "N"), (11.3, "NNE", "NNE"), (202.5, "SSW", "SSO"), (348.8, "N", "N")]
)
def test_sixteen_equal_compass_points(bearing, en, es):
    place = Place(City("A", "B", 0, 0), 0, 9.6, bearing)
    assert (place.text("en"), place.text("es")) == (f"10 km {en} of A, B", f"10 km al {es} de A, B")


def test_the_script_makes_usable_city_files(tmp_path):
    write_cities(tmp_path)
    english, spanish = (read_cities(tmp_path / f"world_cities_{name}.csv") for name in ("english", "spanish"))
    assert len(english) == len(spanish) >= 20_000
    assert {spanish[row].country for row in range(len(english)) if english[row].country == "Switzerland"} == {"Suiza"}


@pytest.mark.parametrize(
    ("magnitude", "distance", "mmi"),
    [
        *((5, 10, 5.9736099), (5, 100, 2.8223814), (6, 5, 7.8627966), (6, 50, 5.1603881)),
        *((6, 300, 2.7958320), (7, 1, 8.2924672), (7, 20, 7.5721877), (7, 100, 5.6632662)),
    ],
)
def test_allen_2012_check_values(magnitude, distance, mmi):
    assert allen2012(magnitude, distance) == pytest.approx(mmi, abs=1e-7)


@pytest.mark.parametrize(
    ("mmi", "pga", "pgv"), [(2, 1.3865, 0.0615), (3, 6.1249, 0.2947), (4, 27.0557, 1.4114), (7, 211.0203, 19.9818)]
)
def test_worden_2012(mmi, pga, pgv):
    """Up to MMI 4 the values are those of a live ShakeAlert message."""
    assert (pga_cm_s2(mmi), pgv_cm_s(mmi)) == pytest.approx((pga, pgv), abs=1e-4, rel=1e-4)


@given(st.floats(4.5, 7.4), st.floats(-89, 89), st.floats(-180, 180), st.none() | st.floats(1, 200), st.floats(0, 360))
def test_every_contour_lies_where_its_intensity_is_predicted(magnitude, lat, lon, length, strike):
    update, shaking = (
        an_alert(value=magnitude, latitude=lat, longitude=lon, length=length, strike=strike).update,
        Shaking(),
    )
    contours = shaking.contours(update, 3)
    assert [contour.mmi for contour in contours] == list(range(3, 3 + len(contours))) and contours
    for contour in contours:
        assert [shaking.at_point(update, point) for point in contour.ring[::5]] == pytest.approx(
            [contour.mmi] * 7, abs=0.02
        )
    for outer, inner in pairwise(contours):
        assert Area("", outer.ring).shape.area > Area("", inner.ring).shape.area


def test_a_rupture_stretches_the_contours_along_its_strike():
    update = an_alert(value=7.0, length=100, strike=90).update
    reach, bearing = max(
        distance_and_bearing(update.epicentre, point) for point in Shaking().contours(update, 7)[0].ring
    )
    assert bearing % 180 == pytest.approx(90)
    assert reach == pytest.approx(50 + Shaking().radius_km(update, 7, 1000), abs=0.1)
