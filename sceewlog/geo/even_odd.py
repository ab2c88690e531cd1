"""The area that a region's rings enclose, by SeisComP's rule: an odd number of edges lies due north of it."""

from collections.abc import Sequence
from math import floor
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from sceewlog.model import LatLon

_WORLD = shapely.box(-180, -90, 180, 90)
_SAME_DEG = 1e-6


def enclosed(rings: Sequence[Sequence[LatLon]]) -> Any:
    """A shapely geometry in longitude and latitude, cut at the date line."""
    shapes = [piece for ring in rings for piece in _within_world(_filled(_flat(ring)))]
    # In pairs, so that each point of a thousand islands is handled ten times, not a thousand.
    while len(shapes) > 1:
        odd_one = [shapes.pop()] if len(shapes) % 2 else []
        shapes = [*shapely.symmetric_difference(shapes[::2], shapes[1::2]), *odd_one]
    return only_areas(shapes[0]) if shapes else shapely.MultiPolygon()


def only_areas(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon" and not part.is_empty])


def holds_all_to_its_south(ring: Sequence[LatLon]) -> bool:
    """It circles the globe in the north, so that its author may have meant the other side."""
    flat = _flat(ring)
    return len(flat) > len(ring) + 1 and flat[-1, 1] < 0 < sum(lat for lat, _ in ring)


def _flat(ring: Sequence[LatLon]) -> Any:
    """Longitudes and latitudes without jumps. A ring that circles the globe is closed along a pole."""
    lat, lon = np.array([*ring, ring[0]], dtype=float).T
    east, north = np.diff(lon), np.diff(lat)
    turns = np.where(np.abs(east) > 180, -np.round(east / 360), 0)
    turns[_spans_the_world(east, north)] = 0
    lon = lon + 360 * np.concatenate([[0], np.cumsum(turns)])
    if turns.sum():
        pole = 90 if ((lat[1:] == 90) & (lat[:-1] == 90) & (east != 0)).any() else -90
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    return np.stack([lon, lat], axis=1)


def _spans_the_world(east: Any, north: Any) -> Any:
    """Which edges are a side of a box from -180 to 180. Any other such edge only steps over the date line."""
    edges = np.flatnonzero((east != 0) | (north != 0))
    east, north = np.abs(east[edges]), north[edges]
    between_meridians = (np.roll(east, 1) < _SAME_DEG) & (np.roll(east, -1) < _SAME_DEG)
    turns_back = np.roll(north, 1) * np.roll(north, -1) < 0
    return edges[(np.abs(east - 360) < _SAME_DEG) & between_meridians & turns_back]


def _filled(points: Any) -> Any:
    shape = shapely.Polygon(points)
    if shape.is_valid:
        return shape
    # make_valid would count an edge once where the ring runs along it twice.
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shape.exterior)]))
    shapely.prepare(shape)
    odd = shapely.contains_xy(shape, shapely.get_coordinates(shapely.point_on_surface(faces)))
    return shapely.union_all(faces[odd])


def _within_world(shape: Any) -> list[Any]:
    if shape.is_empty:
        return []
    west, _, east, _ = shape.bounds
    if west >= -180 and east <= 180:
        return [shape]
    turns = range(floor((west + 180) / 360), floor((east + 180) / 360) + 1)
    # Moving rounds the coordinates, which can fold a sliver over.
    moved = (only_areas(shapely.make_valid(translate(shape, -360 * turn))) for turn in turns)
    return [only_areas(each & _WORLD) for each in moved]
