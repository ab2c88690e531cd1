"""Rings on the globe as shapely geometries in longitude and latitude."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from math import floor
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from sceewlog.geo.sphere import EARTH_RADIUS_KM, to_plane, wrap
from sceewlog.model import LatLon

Geometry = Any

_EDGE_STEP_DEG = 0.25
# Further out, a flat map around the epicentre tears edges apart; nothing is felt there either.
_HORIZON_KM = 8000.0


def planar(ring: Sequence[LatLon]) -> Geometry:
    """The area inside a ring whose edges run the short way round, cut at the date line."""
    points = _unwrapped([*ring, ring[0]])
    if abs(points[-1][0] - points[0][0]) > 180:
        pole = 90.0 if sum(lat for _, lat in points) >= 0 else -90.0
        points += [(points[-1][0], pole), (points[0][0], pole)]
    shape = shapely.Polygon(points)
    if not shape.is_valid:
        shape = _areas(shapely.make_valid(shape))
    if shape.is_empty or -180 <= shape.bounds[0] <= shape.bounds[2] <= 180:
        return shape
    turns = range(floor((shape.bounds[0] + 180) / 360), floor((shape.bounds[2] + 180) / 360) + 1)
    world = shapely.box(-180, -90, 180, 90)
    return shapely.union_all([_areas(translate(shape, -360 * turn) & world) for turn in turns])


def _areas(shape: Geometry) -> Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon" and not part.is_empty])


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
    """A named polygon of a profile. Its boundary is inside."""

    def __init__(self, name: str, ring: Sequence[LatLon]) -> None:
        self.name = name
        self.shape = planar(ring)
        shapely.prepare(self.shape)

    def contains(self, point: LatLon) -> bool:
        lat, lon = point[0], wrap(point[1])
        if shapely.intersects_xy(self.shape, lon, lat):
            return True
        return abs(lon) == 180 and bool(shapely.intersects_xy(self.shape, -lon, lat))

    def touches(self, ring: Sequence[LatLon]) -> bool:
        return bool(self.shape.intersects(planar(ring)))

    def distance_km(self, line: Sequence[LatLon]) -> float:
        """From the nearest point of the area to a point or a line."""
        if any(map(self.contains, line)):
            return 0.0
        centre = line[len(line) // 2]
        lat0, lon0 = np.radians(centre)
        lon, lat = self._edges[..., 0] - lon0, self._edges[..., 1]
        east = np.cos(lat) * np.sin(lon)
        north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(lon)
        up = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * np.cos(lat) * np.cos(lon)
        side = np.maximum(np.hypot(east, north), 1e-15)
        reach = EARTH_RADIUS_KM * np.arctan2(side, up)
        near = reach.max(axis=1) < _HORIZON_KM
        if not near.any():
            return float(reach.min())
        edges = shapely.linestrings(np.stack([reach * east / side, reach * north / side], axis=-1)[near])
        flat = [to_plane(centre, point) for point in line]
        source = shapely.LineString(flat) if len(flat) > 1 else shapely.Point(flat[0])
        return float(shapely.distance(source, edges).min())

    def outlines(self) -> list[list[LatLon]]:
        """The boundary in short pieces, cut at the date line."""
        return [[(lat, lon) for lon, lat in outline.tolist()] for outline in self._outlines]

    @cached_property
    def _outlines(self) -> list[Any]:
        rings = shapely.get_rings(shapely.get_parts(shapely.segmentize(self.shape, _EDGE_STEP_DEG)))
        return [shapely.get_coordinates(ring) for ring in rings]

    @cached_property
    def _edges(self) -> Any:
        """In radians, by piece, end and coordinate."""
        outlines = [np.radians(outline) for outline in self._outlines]
        return np.concatenate([np.stack([outline[:-1], outline[1:]], axis=1) for outline in outlines])
