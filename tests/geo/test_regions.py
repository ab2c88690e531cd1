"""Region files and folders, the areas that they enclose, and the distance to those."""

import csv
import json
import logging
import os
import random
import re
from math import cos, sin, tau

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sceewlog.errors import InputError
from sceewlog.geo import edges
from sceewlog.geo.polygons import Area
from sceewlog.geo.regions import read_regions
from sceewlog.geo.sphere import from_plane, wrap
from tests.support.checks import shared
from tests.support.common import DATA, REPOSITORY
from tests.support.events import decide, make_decider

ROWS = list(csv.DictReader((DATA / "conformance/polygons.tsv").read_text().splitlines(), delimiter="\t"))
POINTS = "6,45\n8,45\n8,47\n6,47\n"
RING = [(45, 6), (45, 8), (47, 8), (47, 6)]
SQUARE = {"type": "Polygon", "coordinates": [[[6, 45], [8, 45], [8, 47], [6, 47], [6, 45]]]}
ISLANDS = (
    '"Land","rank 1",17\n23,50 20,50 20,46 23,46 23,50\n14,43 14,40 17,40 17,43 14,43 23,50\n'
    "17,49 16,49 16,45 17,45 17,49 23,50\n"
)


def feature(name="Land", geometry=SQUARE, key="name"):
    return json.dumps({"type": "Feature", "properties": {key: name}, "geometry": geometry})


def saved(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def alerts(path, polygon="Land", **place):
    settings = {"RegFilters.bnaFile": path, "RegFilters.profile.global.bnaPolygonName": polygon}
    return decide(make_decider(settings), **place).alert is not None


@pytest.mark.parametrize("name", sorted({row["file"] for row in ROWS}))
def test_point_in_polygon_agrees_with_seiscomps_stored_answers(name):
    polygons = read_regions(DATA / name if name.startswith("scenarios") else shared(name))
    areas = {polygon: Area(polygon, rings) for polygon, rings in polygons.items()}
    for row in (row for row in ROWS if row["file"] == name):
        assert areas[row["polygon"]].contains((float(row["lat"]), float(row["lon"]))) == (row["inside"] == "1"), row


def test_each_island_alerts_and_the_sea_between_them_does_not(tmp_path):
    path = saved(tmp_path, "a.bna", ISLANDS)
    places = [(48, 21), (41, 15), (48.5, 16.5), (45.5, 16.5), (48, 18.5), (45, 16 - 0.1), (49.2, 19)]
    assert [alerts(path, latitude=lat, longitude=lon) for lat, lon in places] == [True] * 4 + [False] * 3


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.bna", '"Land","rank 1",4\n6,45 8,45\n8,47\t6,47\n'),
        ("a.bna", '"Land","rank 1",5\n6,45 -- south-west, 1,2\n-- east\n8,45--x\n8,47\n6,47\n6,45\n'),
        ("a.bna", f'"Land","rank 1","a: 1","b: 2","c","d",4\n{POINTS}'),
        ("a.bna", f'"Land","note: \\"coast, north\\"",4\n{POINTS}'),
        ("a.bna", f'\'Land\',4\n{POINTS}"line","",-4\n{POINTS}'),
        ("a.bna", '"Land","",4\n' + POINTS.replace("\n", " " * 3000)),
        ("a.bna", "Land\t\t4\n6,0\t45,0\n8,0\t45,0\n8,0\t47,0\n6,0\t47,0\n"),
        ("a.txt", f'"Land","",4\n{POINTS}'),
        ("a.geojson", feature()),
        ("a.geojson", feature("Land\0\0")),
        ("a.json", feature(geometry={"type": "GeometryCollection", "geometries": [{"type": "Point"}, SQUARE]})),
        ("a.geojson", feature(geometry=SQUARE | {"coordinates": [SQUARE["coordinates"][0][:-1]]})),
        ("a.bna", f' {{"type": "FeatureCollection", "features": [{feature(geometry=None)}, {feature()}]}}'),
        ("a.FEP", POINTS.replace(",", " ") + "99.0 99.0 5\nS Q remark\nL Land\n"),
    ],
)
def test_each_way_to_write_a_polygon(tmp_path, name, text):
    assert read_regions(saved(tmp_path, name, text)) == {"Land": [RING]}


@pytest.mark.parametrize(("kind", "has_island"), [("bna", True), ("json", False)])
def test_the_manuals_examples(tmp_path, kind, has_island):
    text = re.search(f"```{kind}\n(.*?)```", (REPOSITORY / "docs/regions.md").read_text(), re.DOTALL)[1]
    path = saved(tmp_path, f"a.{kind}", text)
    answers = [alerts(path, "Pacific", latitude=lat, longitude=-89.5) for lat in (14, 12.5, 11.5)]
    assert answers == [True, False, has_island]


def test_text_after_a_longitude_is_ignored_as_in_seiscomp_but_named(tmp_path, caplog):
    path = saved(tmp_path, "a.bna", '"Land","",4\n' + POINTS.replace("6,47", "6 E,47"))
    assert read_regions(path) == {"Land": [RING]} and "a.bna:5: as in SeisComP" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.bna", f'"Land",5\n{POINTS}"b",4\n{POINTS}', r"a\.bna:1: 'Land' announces 5 points but has 4"),
        ("a.bna", '"Land","",3\n6,45 8,45 8,47 6,47\n', r"a\.bna:1: 'Land' announces 3 points but has 4"),
        ("a.bna", f'"Land","",3\n{POINTS}', r"a\.bna:5: expected a header"),
        ("a.bna", '"Land","",3\n45,6 45,1e999\n', r"a\.bna:2: .* not on the globe"),
        ("a.bna", f'"Land","",-4\n{POINTS}', r"a\.bna:1: 'Land' is a line"),
        ("a.bna", '"Land","",3' + " " * 70 + "6,45.5\n", r"""a\.bna:1: .* found '"Land","",3 6,45.5'"""),
        ("a.bna", '"Land","",0\n', r"a\.bna:1: 'Land' has no ring"),
        ("a.bna", '"Land","",3\n1,1 2,2 3,3', r"a\.bna:1: 'Land' encloses no area"),
        ("a.bna", f'"LAND",4\n{POINTS}"land",4\n{POINTS}"Sea",4\n{POINTS}', r"a\.bna: LAND, land$"),
        ("a.bna", "".join(f'"{name}",4\n{POINTS}' for name in [*range(40), "Lands"]), r"bna: Lands, .*and 11 more$"),
        ("a.geojson", feature(key="REGION"), "It is the REGION of .*feature 1; set RegFilters.nameProperty = REGION"),
        ("a.geojson", feature(geometry={"type": "LineString"}), "feature 1: 'Land' is a LineString without any"),
        ("a.geojson", feature(geometry={"type": "Circle"}), "feature 1: 'Circle' is no type of GeoJSON geometry"),
        ("a.geojson", feature().replace("45", "5e6"), "feature 1: 'Land' is not on the globe"),
        ("a.geojson", feature().replace("45", "NaN"), "feature 1: 'Land' is not on the globe"),
        ("a.geojson", feature(geometry=SQUARE | {"type": "MultiPolygon"}), "feature 1: a malformed MultiPolygon"),
        ("a.geojson", '{"features": [7]}', "feature 1 needs a geometry"),
        ("a.geojson", "[]", "expected a GeoJSON FeatureCollection"),
        ("a.geojson", '{\n"type": ', r"a\.geojson:2: not valid JSON"),
        ("a.fep", "45 100\n", r"a\.fep:1: .* not on the globe"),
    ],
)
def test_a_polygon_that_cannot_be_had_stops_the_start_with_its_cause(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        alerts(saved(tmp_path, name, text))


@given(
    st.sampled_from([("a.bna", ISLANDS), ("a.geojson", feature()), ("a.fep", POINTS.replace(",", " ") + "L Land")]),
    st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 4), st.sampled_from([*"\"'\\,;-[]{}\n .09", "180", "1e999", "null", "[]"])
        ),
        max_size=3,
    ),
)
def test_a_damaged_file_gives_an_area_or_a_clear_error(tmp_path_factory, file, edits):
    name, text = file
    for share, length, splinter in edits:
        start = int(share * len(text))
        text = text[:start] + splinter + text[start + length :]
    try:
        assert not alerts(saved(tmp_path_factory.getbasetemp(), name, text), latitude=-89.0)
    except InputError as error:
        assert name in str(error)


def test_a_folder_gives_all_its_polygons_and_names_each_file_that_adds_none(tmp_path, caplog):
    saved(tmp_path, "a.bna", f'"Land","",4\n{POINTS}')
    saved(tmp_path, "b/c/d.GeoJSON", feature("Deep"))
    saved(tmp_path, "b/twin.bna", ISLANDS)
    saved(tmp_path, "broken.bna", f'"Half","",4\n{POINTS}oops\n')
    saved(tmp_path, "map.cfg", "pen.color = red\n")
    saved(tmp_path, "road.geojson", feature("Road", {"type": "LineString"}))
    (tmp_path / "b/loop").symlink_to(tmp_path)
    (tmp_path / "gone.bna").symlink_to("nowhere")
    os.mkfifo(tmp_path / "pipe.bna")
    assert list(read_regions(tmp_path)) == ["Land", "Deep"]
    named = ["loop", "broken.bna:6", "gone.bna", "map.cfg", "pipe.bna", "road.geojson"]
    assert len(caplog.messages) == len(named) and all(map(str.__contains__, caplog.messages, named))
    assert {record.levelno for record in caplog.records} == {logging.WARNING}
    assert alerts(tmp_path, "deep") and alerts(tmp_path)
    assert f"2 polygons are called 'Land', and only the first counts: {tmp_path}/a.bna:1" in caplog.text


def test_edges_at_the_date_line():
    fiji = [(-15, 175), (-15, -175), (-25, -175), (-25, 175)]
    stepping_over = [(-15, 175), (-15, 180), (-15, -180), (-15, -175), (-25, -175), (-25, -180), (-25, 180), (-25, 175)]
    halves = [[(-15, 175 * side), (-15, 180 * side), (-25, 180 * side), (-25, 175 * side)] for side in (1, -1)]
    for rings in ([fiji], [stepping_over], [[(lat, lon % 360) for lat, lon in fiji]], halves):
        area = Area("", rings)
        assert [area.contains((-20, lon)) for lon in (175, 180, -180, -175, -174.9, 0)] == [True] * 4 + [False] * 2
        assert area.distance_km([(-20, -174)]) == pytest.approx(104.5, abs=0.2)
        outline = [point for line in area.outlines(170, 190, -30, -10, 0.1) for point in line]
        assert (-15, 180) in outline and all(lat in (-15, -25) or lon == 175 for lat, lon in outline)


def test_a_hemisphere_a_box_around_the_world_and_a_cap_mean_what_they_show():
    west = Area("", [[(90, -180), (90, 0), (-90, 0), (-90, -180)]])
    assert west.contains((10, -90)) and not west.contains((10, 90))
    world = Area("", [[(80, -180), (80, 180), (-80, 180), (-80, -180)]])
    assert world.contains((0, 0)) and not world.contains((85, 0))
    for side in (1, -1):
        cap = Area("", [[*((70 * side, lon) for lon in (-180, -60, 60, 180)), (90 * side, 180), (90 * side, -180)]])
        assert cap.contains((89 * side, 33)) and not cap.contains((60 * side, 33))


def test_a_ring_around_the_globe_holds_its_south_and_in_the_north_says_so(tmp_path, caplog):
    assert not alerts(saved(tmp_path, "a.bna", '"Land","",3\n0,-60 120,-60 -120,-60')) and not caplog.text
    assert alerts(saved(tmp_path, "a.bna", '"Land","",3\n0,70 120,70 -120,70'))
    assert "a.bna:1: a ring of 'Land' circles the globe" in caplog.text


def wavy(count, lat=46, lon=7):
    angles = (tau * step / count for step in range(count))
    return [(lat + (r := 1 + 0.05 * sin(200 * a)) * sin(a), wrap(lon + r * cos(a))) for a in angles]


def test_the_index_finds_the_distance_that_measuring_every_edge_finds(monkeypatch):
    rng = random.Random(1)
    rings = [wavy(2500, 60, 179.5), *(wavy(9, rng.uniform(-80, 80), rng.uniform(-180, 180)) for _ in range(15))]
    indexed = Area("", rings)
    monkeypatch.setattr(edges, "_FEW", 10**9)
    plain = Area("", rings)
    for _ in range(100):
        reach, half = rng.choice([150, 1000, 9000]), rng.choice([0, 20, 500])
        centre = from_plane((60, 179.5), rng.uniform(-reach, reach), rng.uniform(-reach, reach))
        line = [from_plane(centre, -half, half / 3), from_plane(centre, half, 0)] if half else [centre]
        assert indexed.distance_km(line) == pytest.approx(plain.distance_km(line), abs=1e-6)


def test_ten_times_the_vertices_do_not_mean_more_to_measure(monkeypatch):
    measured, on_map = [], edges._on_map
    monkeypatch.setattr(edges, "_on_map", lambda points, axes: measured.append(len(points)) or on_map(points, axes))
    for count in (5_000, 50_000):
        area = Area("", [wavy(count)])
        for line in ([(46, 9)], [(30, 7)], [(-46, -173)], [(48, 6), (48, 8)]):
            measured.clear()
            assert area.distance_km(line) > 60 and sum(measured) < 1000, (count, line)


def test_a_name_is_found_however_its_accents_are_stored(tmp_path):
    assert alerts(saved(tmp_path, "a.bna", f'"Zu\u0308rich",4\n{POINTS}'), "Z\u00fcrich")


def test_one_byte_of_latin_1_does_not_spoil_the_other_accents(tmp_path, caplog):
    (tmp_path / "a.bna").write_bytes(f'"Zürich",4\n{POINTS}'.encode() + f'"Genève",4\n{POINTS}'.encode("latin-1"))
    assert list(read_regions(tmp_path / "a.bna")) == ["Zürich", "Genève"] and "a.bna:6: not UTF-8" in caplog.text
