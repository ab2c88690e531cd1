"""Seeded region files give the same polygons and the same answers here as in the real seiscomp.geo."""

import json
import random
import subprocess
from math import cos, sin, tau

import pytest

from sceewlog.geo.polygons import Area
from sceewlog.geo.regions import read_regions
from sceewlog.geo.sphere import wrap
from tests.support.common import seiscomp_environment, seiscomp_python, seiscomp_root

pytestmark = pytest.mark.seiscomp

NAMES = [
    '"Land"',
    "Land",
    "'La, nd'",
    '" La  nd "',
    r'"La\"nd"',
    r"La\,nd",
    r'"La\nd\\"',
    '"L\'Aquila"',
    '"Zürich"',
    "7",
]
FIELDS = ['""', '"rank 2"', r'"note: \"a, b\""', "\"a: '1,2'\"", "x;y", r'"a: 1\,2"']


def star(rng, lat, lon, size):
    """A concave ring of (longitude, latitude), either way round."""
    corners = [(angle, size * rng.uniform(0.3, 1)) for angle in sorted(rng.uniform(0, tau) for _ in range(12))]
    ring = [(round(wrap(lon + r * cos(angle)), 4), round(lat + r * sin(angle), 4)) for angle, r in corners]
    return ring[:: rng.choice([1, -1])]


def islands(rng, lat, lon):
    return [star(rng, lat + rng.uniform(-7, 7), lon + rng.uniform(-7, 7), 4) for _ in range(rng.randint(3, 6))]


def holes(rng, lat, lon):
    return [star(rng, lat, lon, size) for size in (12, 5, 2)]


def concave(rng, lat, lon):
    return [star(rng, lat, lon, 12)]


def tangled(rng, lat, lon):
    """On whole degrees, so that rings cross themselves, share edges and come back to their first points."""

    def corner():
        return wrap(round(lon) + 5 * rng.randint(-2, 2)), round(lat) + 5 * rng.randint(-2, 2)

    return [[corner() for _ in range(rng.randint(5, 12))] for _ in range(rng.randint(1, 3))]


def around_the_globe(rng, lat, lon):
    """With peninsulas that double back, as Antarctica has."""
    east = [40 * step + rng.uniform(-50, 50) for step in range(9)]
    return [[(round(wrap(lon + each), 4), round(lat + rng.uniform(-8, 8), 4)) for each in east]]


def as_bna(rng, rings):
    points = [*rings[0], rings[0][0]]
    for ring in rings[1:]:
        points += [*ring, *ring[: rng.randint(0, 1)], points[0]]
    points = points[: len(points) - rng.randint(0, 1)]
    header = [rng.choice(NAMES), *rng.sample(FIELDS, rng.randint(1, 3)), str(len(points))]
    endings = ["\n", "\r\n", " ", "\t", "\n\n", " -- a, 1,2\n", "--x\n"]
    text = "".join(f"{lon}{rng.choice([',', ' , '])}{lat:+e}{rng.choice(endings)}" for lon, lat in points)
    return f"{rng.choice([',', ' , ']).join(header)}\n{text}\n"


def as_geojson(rng, rings):
    closed = [[[*point, 100] for point in (*ring, ring[0])] for ring in rings]
    geometry = rng.choice(
        [
            {"type": "Polygon", "coordinates": closed},
            {"type": "MultiPolygon", "coordinates": [closed]},  # as SeisComP saves islands
            {"type": "MultiPolygon", "coordinates": [[ring] for ring in closed]},
        ]
    )
    feature = {
        "type": "Feature",
        "properties": {"name": rng.choice(["Land", " É ", 12, 2.5, 3.0])},
        "geometry": geometry,
    }
    line = feature | {"geometry": {"type": "LineString", "coordinates": closed[0]}}
    return json.dumps(rng.choice([feature, geometry, {"type": "FeatureCollection", "features": [line, feature]}]))


def as_fep(rng, rings):
    count = rng.choice(["", f"99.0 99.0 {len(rings[0]) + 1}\n"])
    return (
        "# ours\n"
        + "".join(f"{lon} {lat}\n" for lon, lat in (*rings[0], rings[0][0]))
        + f"{count}S Q remark\nL La nd\n"
    )


def seiscomp_answers(cases, folder):
    root = seiscomp_root()
    done = subprocess.run(
        [seiscomp_python(root), "-m", "tests.on_seiscomp.regions"],
        input=json.dumps([(str(path), points) for path, points in cases]),
        env=seiscomp_environment(root, folder),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def our_answers(name, polygons, points):
    try:
        area = Area(name, polygons[name])
    except (KeyError, ValueError):  # a tangle can cancel itself out
        return [False] * len(points)
    return [area.contains(point) for point in points]


def seeded_cases(folder, seed, rounds):
    rng, cases = random.Random(seed), []
    for shape in (islands, holes, concave, tangled, around_the_globe) * rounds:
        for suffix, write in ((".bna", as_bna), (".geojson", as_geojson), (".fep", as_fep)):
            lat, lon = rng.uniform(-70, 70), rng.choice([rng.uniform(-180, 180), rng.uniform(175, 185)])
            path = folder / f"{shape.__name__}-{len(cases)}{suffix}"
            path.write_text(write(rng, shape(rng, lat, lon)), encoding="utf-8")
            points = [(lat + rng.uniform(-12, 12), wrap(lon + rng.uniform(-12, 12))) for _ in range(100)]
            cases.append((path, [*points, (-lat, wrap(lon + 180))]))
    return cases


def test_islands_holes_concave_rings_and_the_date_line(tmp_path):
    cases, inside = seeded_cases(tmp_path, seed=1, rounds=20), 0
    for (path, points), polygons in zip(cases, seiscomp_answers(cases, tmp_path), strict=True):
        if polygons is None and path.suffix == ".fep":
            continue  # SeisComP 6 does not read these as regions
        ((name, expected),) = polygons
        assert our_answers(name, read_regions(path), points) == expected, path.read_text(encoding="utf-8")
        inside += sum(expected)
    assert 0.1 < inside / (101 * len(cases)) < 0.9
