"""The operator's named areas, and which of them will shake."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from sceewlog.config.text_options import AreaSettings, language_tag
from sceewlog.errors import InputError
from sceewlog.geo import settled
from sceewlog.geo.even_odd import enclosed
from sceewlog.geo.features import Feature
from sceewlog.geo.polygons import Geometry, planar
from sceewlog.geo.regions import read_features
from sceewlog.geo.shaking import Shaking, rupture_line
from sceewlog.geo.sphere import from_plane, to_plane, unit_vector
from sceewlog.model import Alert, LatLon, Update

_DETAIL_DEG = 0.005  # about 500 m, far below the error of any prediction
_RUPTURE_POINTS = 15
_OUTLINE_POINTS = 200  # of each province, to put those of one intensity in order


@dataclass(frozen=True)
class Province:
    name: str
    code: str
    translations: Mapping[str, str] = field(default_factory=dict, compare=False)

    def name_in(self, tag: str) -> str:
        return self.translations.get(tag) or self.translations.get(tag.partition("-")[0]) or self.name


class Provinces:
    def __init__(self, path: Path, settings: AreaSettings, shaking: Shaking) -> None:
        self.code_name = settings.code_name or settings.code_property
        self._min_intensity = settings.min_intensity
        self._shaking = shaking
        shapes = _read(path, settings)
        self.all = list(shapes)
        self._tree = shapely.STRtree(list(shapes.values()))
        self._outlines = np.array([_outline(shape) for shape in shapes.values()])
        # Each language and band of an alert asks the same.
        self._last: tuple[Alert | None, dict[float, list[Province]]] = None, {}

    def shaken(self, alert: Alert, mmi: float | None = None) -> list[Province]:
        """Those of which some part reaches that intensity and has settled: the strongest first, then the nearest."""
        last, mmi = self._last, mmi or self._min_intensity
        if last[0] is not alert:
            last = self._last = alert, {}
        if mmi not in last[1]:
            last[1][mmi] = self._ranked(alert, mmi)
        return last[1][mmi]

    def _ranked(self, alert: Alert, mmi: float) -> list[Province]:
        levels = np.zeros(len(self.all))
        for contour in settled.contours(self._shaking, alert, mmi):
            levels[self._tree.query(planar(contour.ring), predicate="intersects")] = contour.mmi
        rows, source = np.flatnonzero(levels), _source_points(alert.update)
        closeness = (self._outlines[rows] @ np.array([unit_vector(each) for each in source]).T).max(axis=(1, 2))
        holding = self._tree.query(shapely.multipoints(np.array(source)[:, ::-1]), predicate="intersects")
        closeness[np.isin(rows, holding)] = 2  # more than any cosine
        return [self.all[row] for row in rows[np.lexsort((-closeness, -levels[rows]))]]


def _source_points(update: Update) -> list[LatLon]:
    """The epicentre, or points along any rupture."""
    if not (line := rupture_line(update)):
        return [update.epicentre]
    start, end = (to_plane(update.epicentre, each) for each in (line[0], line[-1]))
    return [from_plane(update.epicentre, *each) for each in np.linspace(start, end, _RUPTURE_POINTS).tolist()]


def _read(path: Path, settings: AreaSettings) -> dict[Province, Geometry]:
    """Features with one name and code, such as a coast and its islands, are one province."""
    parts: dict[Province, list[Geometry]] = {}
    for feature in read_features(path):
        name = _property(feature, settings.name_property, "nameProperty")
        code = _property(feature, settings.code_property, "codeProperty") if settings.code_property else ""
        translations = {
            tag: " ".join(value.split())
            for key, value in feature.properties.items()
            if key.lower().startswith(("name:", "name_")) and (tag := language_tag(key[len("name:") :]))
        }
        shape = enclosed([_coarser(ring) for ring in feature.rings])
        if shape.is_empty:
            raise InputError(f"{feature.where}: {name!r} encloses no area")
        parts.setdefault(Province(name, code, translations), []).append(shape)
    if not parts:
        raise InputError(f"{path}: holds no polygon")
    return {
        province: shapes[0] if len(shapes) == 1 else shapely.union_all(shapes) for province, shapes in parts.items()
    }


def _coarser(ring: Sequence[LatLon]) -> Sequence[LatLon]:
    """A surveyor's detail would delay the daemon's start. An islet that would vanish keeps it."""
    line = shapely.linestrings(np.array([*ring, ring[0]])).simplify(_DETAIL_DEG, preserve_topology=False)
    return list(line.coords)[:-1] if len(line.coords) > 4 else ring


def _property(feature: Feature, key: str, option: str) -> str:
    if value := " ".join((feature.get(key) if key else feature.name).split()):
        return value
    present = ", ".join(feature.properties)[:300] or "none"
    raise InputError(f"{feature.where} has no {key or 'name'!r}; texts.areas.{option} must be one of: {present}")


def _outline(shape: Geometry) -> list[tuple[float, float, float]]:
    points = shapely.get_coordinates(shapely.segmentize(shape, shape.length / _OUTLINE_POINTS))
    chosen = points[np.linspace(0, len(points) - 1, _OUTLINE_POINTS).astype(int)]
    return [unit_vector((latitude, longitude)) for longitude, latitude in chosen.tolist()]
