"""Cities, and the place of an epicentre in words."""

import random

import numpy as np
import pytest

from sceewlog.geo.cities import City, read_cities
from sceewlog.geo.places import Gazetteer, Place
from sceewlog.resources import SHARE
from tools.make_cities import write_cities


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
