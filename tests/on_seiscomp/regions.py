"""SeisComP's own answers. Reads [[FILE, [[LAT, LON], ...]], ...] and prints each file's closed polygons as JSON.

A polygon is its name and, for each point, whether it is inside. A file of an unknown format gives null.
"""

import json
import sys

from seiscomp import geo


def answers(path, points):
    features = geo.GeoFeatureSet()
    if features.readFile(path, None) < 0:
        return None
    places = [geo.GeoCoordinate(lat, lon) for lat, lon in points]
    return [
        [feature.name(), [feature.contains(place) for place in places]]
        for feature in features.features()
        if feature.closedPolygon()
    ]


if __name__ == "__main__":
    json.dump([answers(path, points) for path, points in json.load(sys.stdin)], sys.stdout)
