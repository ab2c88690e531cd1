"""The cells that phones subscribe to: those of a GeoJSON grid, or H3's."""

from collections.abc import Iterable, Sequence
from itertools import chain
from math import cos, radians
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.errors import ShapelyError
from shapely.geometry import shape

from sceewlog.errors import InputError, require
from sceewlog.files import read_json
from sceewlog.geo.polygons import Geometry, planar
from sceewlog.geo.sphere import EARTH_RADIUS_KM, KM_PER_DEGREE, wrap
from sceewlog.model import Contour, LatLon

Cell = int | str

_MAX_GRID_BYTES, _MAX_CELLS = 32 * 2**20, 100_000


class Cells(Protocol):
    outside: Cell | None

    def at(self, point: LatLon) -> Cell | None: ...

    def centre(self, cell: Cell) -> LatLon:
        """Of a cell that `at` or `touched` gave. `outside` has none."""

    def outlines(self, cells: Iterable[Cell]) -> dict[str, Geometry]:
        """Of those whose names do not say where they are."""

    def radius_km(self, cell: Cell) -> float:
        """About how far it reaches from its centre."""

    def touched(self, contours: Sequence[Contour]) -> dict[float, list[Cell]]:
        """Each cell under the highest of the rising contours that touches it."""


class Grid:
    """A feature that repeats an earlier one is no cell: ShakeAlertLA's file marks "outside" that way."""

    def __init__(self, path: Path) -> None:
        document = read_json(path, _MAX_GRID_BYTES)
        features = document.get("features") if isinstance(document, dict) else None
        if not isinstance(features, list) or not features:
            raise InputError(f"{path}: expected a GeoJSON FeatureCollection with at least one feature")
        if len(features) > _MAX_CELLS:
            raise InputError(f"{path}: has {len(features):,} cells, more than the limit of {_MAX_CELLS:,}")
        shapes: dict[Cell, Geometry] = {}
        seen = set()
        for position, feature in enumerate(features, 1):
            index, area = _read_feature(feature, f"{path}: feature {position}")
            if index in shapes:
                raise InputError(f"{path}: feature {position}: the index {index} stands twice")
            if (outline := shapely.normalize(area).wkb) not in seen:
                seen.add(outline)
                shapes[index] = area
        self._indexes, self._shapes = list(shapes), shapes
        self._centres: dict[Cell, LatLon] = {index: _centre(area) for index, area in shapes.items()}
        self._radii: dict[Cell, float] = {
            index: KM_PER_DEGREE * (area.area * cos(radians(self._centres[index][0])) / 2) ** 0.5
            for index, area in shapes.items()
        }
        self._tree = shapely.STRtree(list(shapes.values()))
        self.outside: Cell | None = max(map(int, shapes)) + 1

    def at(self, point: LatLon) -> Cell | None:
        rows = self._tree.query(shapely.Point(point[1], point[0]), predicate="intersects")
        return self._indexes[rows.min()] if len(rows) else None

    def centre(self, cell: Cell) -> LatLon:
        return self._centres[cell]

    def outlines(self, cells: Iterable[Cell]) -> dict[str, Geometry]:
        return {str(cell): self._shapes[cell] for cell in cells if cell in self._shapes}

    def radius_km(self, cell: Cell) -> float:
        return self._radii[cell]

    def touched(self, contours: Sequence[Contour]) -> dict[float, list[Cell]]:
        levels = np.zeros(len(self._indexes))
        for contour in contours:
            levels[self._tree.query(planar(contour.ring), predicate="intersects")] = contour.mmi
        return {each.mmi: [self._indexes[row] for row in np.flatnonzero(levels == each.mmi)] for each in contours}


def _centre(area: Geometry) -> LatLon:
    west, _, east, _ = area.bounds
    if east - west == 360:  # cut at the date line, so its western pieces belong beyond 180
        parts = shapely.get_parts(area)
        area = shapely.MultiPolygon([translate(part, 360) if part.bounds[2] < 0 else part for part in parts])
    lon, lat = area.centroid.coords[0]
    return lat, wrap(lon)


def _whole_number(value: object) -> int:
    """Also 1.0, as a GIS writes it from a column of reals."""
    whole, _, fraction = str(value).strip().partition(".")
    if fraction.strip("0"):
        raise ValueError(value)
    return int(whole)


def _read_feature(feature: Any, where: str) -> tuple[int, Geometry]:
    try:
        index = _whole_number({key.lower(): value for key, value in feature["properties"].items()}["index"])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{where} needs a whole number as properties.index") from None
    try:
        parts = shapely.get_parts(shape(feature["geometry"]))
        rings = [[(point[1], point[0]) for point in part.exterior.coords] for part in parts]
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, ShapelyError):
        raise InputError(f"{where} needs a Polygon or MultiPolygon as its geometry") from None
    if not all(ring and all(abs(lat) <= 90 and abs(lon) <= 360 for lat, lon in ring) for ring in rings):
        raise InputError(f"{where}: coordinates must be [longitude, latitude] in degrees")
    area = shapely.union_all([planar(ring) for ring in rings])
    holes = [planar([(point[1], point[0]) for point in hole.coords]) for part in parts for hole in part.interiors]
    if area.is_empty:
        raise InputError(f"{where} has no area")
    return index, area - shapely.union_all(holes) if holes else area


class Hexagons:
    """H3 cells. Most are sorted by their centre alone; only those near a contour are tested by their outline."""

    outside: Cell | None = None

    def __init__(self, resolution: int) -> None:
        self._h3 = require("h3.api.basic_int", "push", "a push destination without a grid")
        self._resolution = resolution
        self._edge_km = self._h3.average_hexagon_edge_length(resolution, "km")

    def at(self, point: LatLon) -> Cell | None:
        return f"{self._h3.latlng_to_cell(*point, self._resolution):x}"

    def centre(self, cell: Cell) -> LatLon:
        lat, lon = self._h3.cell_to_latlng(int(str(cell), 16))
        return lat, lon

    def outlines(self, cells: Iterable[Cell]) -> dict[str, Geometry]:
        return {}

    def radius_km(self, cell: Cell) -> float:
        return float(self._edge_km)

    def touched(self, contours: Sequence[Contour]) -> dict[float, list[Cell]]:
        if not contours:
            return {}
        cells = self._around(contours)
        centres = _points(map(self._h3.cell_to_latlng, cells))
        levels = np.zeros(len(cells))
        for contour in reversed(contours):
            area = planar(contour.ring)
            if area.is_empty:
                continue
            shapely.prepare(area)
            near = np.flatnonzero(levels == 0)
            near = near[self._near(area, centres[near])]
            inside = shapely.intersects_xy(area, centres[near, 1], centres[near, 0])
            border = near[~inside]
            levels[near[inside]] = contour.mmi
            if len(border):
                levels[border[shapely.intersects(area, self._outlines([cells[row] for row in border]))]] = contour.mmi
        numbers = np.array(cells)
        return {each.mmi: [f"{cell:x}" for cell in numbers[levels == each.mmi].tolist()] for each in contours}

    def _around(self, contours: Sequence[Contour]) -> list[int]:
        """Rings of cells from the middle outwards, until a whole ring lies beyond the contours."""
        middle = contours[-1].ring[0]
        reach_km = 1.02 * _distances_km(middle, _points(point for each in contours for point in each.ring)).max()
        start = self._h3.latlng_to_cell(*middle, self._resolution)
        rings = int(reach_km / (1.5 * self._edge_km)) + 2
        while rim := self._h3.grid_ring(start, rings):
            least_km = _distances_km(middle, _points(map(self._h3.cell_to_latlng, rim))).min()
            if least_km >= reach_km:
                break
            rings = int(rings * reach_km / least_km) + 1
        return list(self._h3.grid_disk(start, rings))

    def _near(self, area: Geometry, centres: Any) -> Any:
        """Which centres are so close that their cell may touch the area."""
        margin = 1.3 * self._edge_km / KM_PER_DEGREE
        furthest = max(abs(area.bounds[1]), abs(area.bounds[3])) + margin
        if furthest > 85:
            return np.ones(len(centres), dtype=bool)
        wider = area.buffer(margin / cos(radians(furthest)), quad_segs=3)
        shapely.prepare(wider)
        turns = (0, 360, -360) if wider.bounds[0] < -180 or wider.bounds[2] > 180 else (0,)
        return np.any([shapely.intersects_xy(wider, centres[:, 1] + turn, centres[:, 0]) for turn in turns], axis=0)

    def _outlines(self, cells: list[int]) -> Any:
        rings = [self._h3.cell_to_boundary(cell) for cell in cells]
        points = _points(chain.from_iterable(rings))[:, ::-1]
        owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        outlines = shapely.polygons(shapely.linearrings(points, indices=owners))
        bounds = shapely.bounds(outlines)
        for row in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
            outlines[row] = planar(rings[row])
        return outlines


def hexagon_outline(cell: str) -> Geometry:
    return planar(require("h3", "push", "the outline of an H3 cell").cell_to_boundary(cell))


def _points(points: Iterable[LatLon]) -> Any:
    return np.fromiter(chain.from_iterable(points), float).reshape(-1, 2)


def _distances_km(start: LatLon, points: Any) -> Any:
    (lat0, lon0), (lat, lon) = np.radians(start), np.radians(points).T
    cosine = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * np.cos(lat) * np.cos(lon - lon0)
    return EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1))
