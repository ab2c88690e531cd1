"""Writes share/sceewlog/coastline.json.gz from countries-50m.json of the npm package world-atlas (Natural Earth).

Usage: make_coastline.py countries-50m.json

The result has `land`, `seas` and `borders`: lists of lines, flat, as steps of longitude and latitude in 0.01°.
"""

import gzip
import json
import sys
from collections import Counter
from itertools import accumulate, pairwise
from pathlib import Path

TARGET = Path(__file__).parent.parent / "share" / "sceewlog" / "coastline.json.gz"
TURN = 36000


def arcs_of(topology):
    (x_scale, y_scale), (x_start, y_start) = topology["transform"]["scale"], topology["transform"]["translate"]
    for arc in topology["arcs"]:
        xs, ys = accumulate(x for x, _ in arc), accumulate(y for _, y in arc)
        yield [
            (round(100 * (x * x_scale + x_start)), round(100 * (y * y_scale + y_start)))
            for x, y in zip(xs, ys, strict=True)
        ]


def polygons_of(collection):
    for shape in collection["geometries"]:
        yield from shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]


def steps(points, closed):
    """Longitudes run on past the date line, and a ring around the South Pole is closed through it."""
    flat = list(points[0])
    for (x1, y1), (x2, y2) in pairwise(points):
        if (step := ((x2 - x1 + TURN // 2) % TURN - TURN // 2, y2 - y1)) != (0, 0):
            flat += step
    if closed and (around := sum(flat[2::2])):
        flat += [0, -9000 - points[-1][1], -around, 0]
    return flat


def main(source):
    topology = json.loads(Path(source).read_text())
    arcs = list(arcs_of(topology))
    land = [
        steps([point for index in polygon[0] for point in (arcs[index] if index >= 0 else arcs[~index][::-1])], True)
        for polygon in polygons_of(topology["objects"]["land"])
    ]
    countries = polygons_of(topology["objects"]["countries"])
    uses = Counter(max(index, ~index) for polygon in countries for ring in polygon for index in ring)
    seas = [
        steps([point for index in ring for point in (arcs[index] if index >= 0 else arcs[~index][::-1])], False)
        for polygon in polygons_of(topology["objects"]["land"])
        for ring in polygon[1:]
    ]
    borders = [steps(arcs[index], False) for index, count in sorted(uses.items()) if count > 1]
    text = json.dumps({"land": land, "seas": seas, "borders": borders}, separators=(",", ":"))
    TARGET.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
