"""The distance from a source to the nearest of many edges, without measuring them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from sceewlog.geo.sphere import EARTH_RADIUS_KM, to_plane
from sceewlog.model import LatLon

_FAN = 6  # members of a group
_FEW = 64  # so many are measured faster than they are sorted out
# Further out, a flat map around the epicentre tears edges apart; nothing is felt there either.
_HORIZON_KM = 8000.0
_BITS = 24


class EdgeIndex:
    """Neighbouring edges form groups, and those form larger ones. Each group has a point on it and a radius."""

    def __init__(self, edges: Any) -> None:
        """Short edges in degrees, by edge, end and coordinate, with the longitude first."""
        lon, lat = np.radians(edges[np.argsort(_z_order(edges[:, 0]))]).transpose(2, 0, 1)
        self._ends = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
        self._levels: list[tuple[Any, Any]] = []  # from the largest groups down
        rows, size = np.arange(len(edges)), 1
        while len(edges) > _FEW * size:
            size *= _FAN
            anchors = self._ends[np.minimum(rows[::size] + size // 2, rows[-1]), 0]
            chords = np.linalg.norm(self._ends - anchors[rows // size, None], axis=-1).max(axis=1)
            radii_km = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.maximum.reduceat(chords, rows[::size]) / 2, 1))
            self._levels.insert(0, (anchors, radii_km))

    def distance_km(self, line: Sequence[LatLon]) -> float:
        """To a point or a line, on a map that keeps the distances from its middle."""
        centre = line[len(line) // 2]
        axes, flat = _axes(centre), np.array([to_plane(centre, point) for point in line])
        source = shapely.linestrings(flat) if len(flat) > 1 else shapely.points(flat[0])
        source_reach_km = np.hypot(*flat.T).max()
        rows = np.arange(len(self._levels[0][0]) if self._levels else len(self._ends))
        for level, (anchors, radii_km) in enumerate(self._levels, 1):
            points, reach = _on_map(anchors[rows], axes)
            radii = radii_km[rows]
            if (reach - radii).min() > _HORIZON_KM:
                return float(reach.min())
            apart = shapely.distance(source, shapely.points(points))
            angle = np.clip((reach + radii) / EARTH_RADIUS_KM, 1e-9, np.pi - 1e-9)
            map_stretch = angle / np.sin(angle)
            least = np.maximum(apart - map_stretch * radii, reach - radii - source_reach_km)
            rows = (rows[least <= apart.min() + 1e-6, None] * _FAN + np.arange(_FAN)).ravel()
            rows = rows[rows < len(self._levels[level][0] if level < len(self._levels) else self._ends)]
        points, reach = _on_map(self._ends[rows], axes)
        near = reach.max(axis=1) < _HORIZON_KM
        if not near.any():
            return float(reach.min())
        return float(shapely.distance(source, shapely.linestrings(points[near])).min())


def _z_order(points: Any) -> Any:
    """A number for each point, so that points with close numbers mostly lie close together."""
    x, y = ((points + 180) / 361 * 2**_BITS).astype(np.int64).T
    return sum((x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1 for bit in range(_BITS))


def _axes(centre: LatLon) -> Any:
    """East, north and up, as columns."""
    (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(np.radians(centre)), np.cos(np.radians(centre))
    return np.array(
        [
            [-sin_lon, -sin_lat * cos_lon, cos_lat * cos_lon],
            [cos_lon, -sin_lat * sin_lon, cos_lat * sin_lon],
            [0, cos_lat, sin_lat],
        ]
    )


def _on_map(vectors: Any, axes: Any) -> tuple[Any, Any]:
    """Kilometres east and north of the centre, and the distance from it."""
    local = np.einsum("...i,ij->...j", vectors, axes)  # unlike a matrix product, this wakes no threads
    side = np.maximum(np.hypot(local[..., 0], local[..., 1]), 1e-15)
    reach = EARTH_RADIUS_KM * np.arctan2(side, local[..., 2])
    return local[..., :2] * (reach / side)[..., None], reach
