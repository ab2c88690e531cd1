"""Rings on the globe as shapely geometries in longitude and latitude."""

from collections.abc import Sequence
from itertools import pairwise
from math import floor
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from sceewlog.geo.edges import EdgeIndex
from sceewlog.geo.even_odd import enclosed, only_areas
from sceewlog.geo.sphere import wrap
from sceewlog.model import LatLon

Geometry = Any

_EDGE_STEP_DEG = 0.25


def planar(ring: Sequence[LatLon]) -> Geometry:
    """The area inside a ring whose edges run the short way round, cut at the date line."""
    points = _unwrapped([*ring, ring[0]])
    if abs(points[-1][0] - points[0][0]) > 180:
        pole = 90.0 if sum(lat for _, lat in points) >= 0 else -90.0
        points += [(points[-1][0], pole), (points[0][0], pole)]
    shape = shapely.Polygon(points)
    if not shape.is_valid:
        shape = only_areas(shapely.make_valid(shape))
    if shape.is_empty or -180 <= shape.bounds[0] <= shape.bounds[2] <= 180:
        return shape
    turns = range(floor((shape.bounds[0] + 180) / 360), floor((shape.bounds[2] + 180) / 360) + 1)
    world = shapely.box(-180, -90, 180, 90)
    return shapely.union_all([only_areas(translate(shape, -360 * turn) & world) for turn in turns])


def points_inside(ring: Sequence[LatLon], points: Sequence[LatLon]) -> list[bool]:
    area = planar(ring)
    return [bool(shapely.intersects_xy(area, wrap(lon), lat)) for lat, lon in points]


def _unwrapped(ring: Sequence[LatLon]) -> list[tuple[float, float]]:
    turns = 0
    points = [(ring[0][1], ring[0][0])]
    for (lat1, lon1), (lat2, lon2) in pairwise(ring):
        step = lon2 - lon1
        # An edge along a pole has no short way, and one from -180 to 180 on a parallel means the whole way round.
        if not (lat1 == lat2 and (abs(lat1) == 90 or abs(step) == 360)):
            turns += round((wrap(step) - step) / 360)
        points.append((lon2 + 360 * turns, lat2))
    shape_is_flat = len({lon for lon, _ in points}) == 1
    return [(lon, lat) for lat, lon in ring] if shape_is_flat else points


def rings_within_date_line(ring: Sequence[LatLon]) -> list[list[LatLon]]:
    """The ring itself, or its pieces if it crosses the date line."""
    if all(abs(a[1] - b[1]) <= 180 for a, b in pairwise(ring)):
        return [list(ring)]
    parts = shapely.get_parts(shapely.segmentize(planar(ring), 90))
    return [[(lat, lon) for lon, lat in part.exterior.coords] for part in parts if part.area > 1e-6]


class Area:
    """A named polygon of a profile, or several that are joined. Its boundary is inside."""

    def __init__(self, name: str, rings: Sequence[Sequence[LatLon]], *more: Sequence[Sequence[LatLon]]) -> None:
        self.name = name
        self.shape = only_areas(shapely.union_all(list(map(enclosed, (rings, *more))))) if more else enclosed(rings)
        if self.shape.is_empty:
            raise ValueError("encloses no area")
        boundary = shapely.get_rings(shapely.get_parts(shapely.segmentize(self.shape, _EDGE_STEP_DEG)))
        points, owners = shapely.get_coordinates(boundary, return_index=True)
        self._edges = EdgeIndex(np.stack([points[:-1], points[1:]], axis=1)[owners[:-1] == owners[1:]])
        self._outline = _without_cuts(points, owners)
        # shapely builds its indexes at the first questions, which must not be an earthquake's.
        shapely.prepare(self.shape)
        for _ in range(2):
            shapely.intersects_xy(self.shape, *points[0])
            self.shape.intersects(shapely.box(-181, -91, 181, 91))

    def contains(self, point: LatLon) -> bool:
        lat, lon = point[0], wrap(point[1])
        if shapely.intersects_xy(self.shape, lon, lat):
            return True
        return abs(lon) == 180 and bool(shapely.intersects_xy(self.shape, -lon, lat))

    def touches(self, ring: Sequence[LatLon]) -> bool:
        return bool(self.shape.intersects(planar(ring)))

    def distance_km(self, line: Sequence[LatLon]) -> float:
        """From the nearest point of the area to a point or a line."""
        return 0.0 if any(map(self.contains, line)) else self._edges.distance_km(line)

    def outlines(self, west: float, east: float, south: float, north: float, pixel_deg: float) -> list[list[LatLon]]:
        """The boundary within a view, as far as a map of this pixel size can show it, in steps of some pixels."""
        lines = shapely.get_parts(shapely.clip_by_rect(self._outline, west, south, east, north))
        lines = shapely.simplify(lines[shapely.length(lines) > pixel_deg], pixel_deg / 2, preserve_topology=False)
        lines = shapely.segmentize(lines[shapely.length(lines) > 0], 20 * pixel_deg)
        return [[(lat, lon) for lon, lat in shapely.get_coordinates(line).tolist()] for line in lines]


def _without_cuts(points: Any, owners: Any) -> Geometry:
    """The rings as lines, less the edges along the date line."""
    along_date_line = (np.abs(points[1:, 0]) == 180) & (points[1:, 0] == points[:-1, 0])
    lines = np.split(points, np.flatnonzero(along_date_line | (owners[1:] != owners[:-1])) + 1)
    return shapely.MultiLineString([line for line in lines if len(line) > 1])
