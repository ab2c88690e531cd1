"""Polygons and cities."""

import csv
import random

import numpy as np
import pytest

from sceewlog.errors import InputError
from sceewlog.geo.bna import read_bna
from sceewlog.geo.cities import City, read_cities
from sceewlog.geo.places import Gazetteer, Place
from sceewlog.geo.polygons import Area
from sceewlog.resources import SHARE
from tests.support.checks import shared
from tests.support.common import DATA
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
