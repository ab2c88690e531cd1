"""Regions in GeoJSON. As in SeisComP, all the rings of a feature are alike."""

from collections.abc import Sequence
from math import isfinite
from pathlib import Path
from typing import Any

from sceewlog.errors import InputError
from sceewlog.geo.features import MAX_FEATURES, Polygons, Ring, TooMany, property_of
from sceewlog.geo.gis_files import command, topojson

_GEOMETRIES = ("Polygon", "MultiPolygon", "GeometryCollection", "Point", "MultiPoint", "LineString", "MultiLineString")
# A projection's rounding leaves a pole slightly off, and a web map counts on past the date line.
_MAX_LATITUDE, _MAX_LONGITUDE = 90.001, 720
# After `name`: those of GADM and the UN, which name the units above a feature too, and then others that are common.
_NAME_PROPERTIES = (
    *(each.format(level) for level in range(5, -1, -1) for each in ("name_{}", "adm{}_en", "adm{}_name", "adm{}_es")),
    *("shapename", "name_en", "nombre", "admin", "country"),
)


def read_geojson(document: Any, path: Path, name_property: str) -> Polygons:
    polygons, kind = Polygons(), _member(document, "type")
    if kind == "Topology":
        raise topojson(path)
    if kind in _GEOMETRIES:
        features: Any = [{"geometry": document}]
    else:
        features = [document] if kind == "Feature" else _member(document, "features")
    if not isinstance(features, list):
        raise InputError(f"{path}: expected a GeoJSON FeatureCollection with a list of features, or one Feature")
    if len(features) > MAX_FEATURES:
        raise TooMany(str(path), MAX_FEATURES, "features")
    advice = f"; {command(path, True)}" if _member(document, "crs") else ""
    keys = name_property, "name", _usual_property(features)
    for position, feature in enumerate(features, 1):
        _add(feature, keys, polygons, f"{path}: feature {position}", advice)
        features[position - 1] = None  # so that the file is not in memory twice
    return polygons


def _member(node: Any, key: str) -> Any:
    return node.get(key) if isinstance(node, dict) else None


def _add(feature: Any, name_keys: Sequence[str], polygons: Polygons, where: str, off_globe_advice: str) -> None:
    if not isinstance(feature, dict) or "geometry" not in feature:
        raise InputError(f"{where} needs a geometry")
    properties, geometry = _properties(feature), feature["geometry"]
    name = next(filter(None, (property_of(properties, key) for key in name_keys if key)), "")
    rings = [] if geometry is None else _rings(geometry, where)
    if not rings:
        kind = _member(geometry, "type")
        polygons.leave_out(name, f"is a {kind} without any polygon" if kind else "has no geometry", where)
    elif all(_is_within(ring, _MAX_LATITUDE) for ring in rings):
        polygons.add(name, list(map(_between_the_poles, rings)), where, properties)
    else:
        reason = "is not on the globe; coordinates must be [longitude, latitude] in degrees"
        polygons.leave_out(name, reason + off_globe_advice, where)


def _is_within(ring: Ring, latitude: float) -> bool:
    reach = [max(map(abs, ring.numbers[axis::2]), default=0) for axis in (0, 1)]
    return isfinite(sum(ring.numbers)) and reach[0] <= latitude and reach[1] <= _MAX_LONGITUDE


def _between_the_poles(ring: Ring) -> Ring:
    if max(map(abs, ring.numbers[::2]), default=0) <= 90:
        return ring
    return Ring((max(-90.0, min(90.0, lat)), lon) for lat, lon in ring)


def _rings(geometry: Any, where: str) -> list[Ring]:
    kind = _member(geometry, "type")
    if kind not in _GEOMETRIES:
        raise InputError(f"{where}: {kind!r:.60} is no type of GeoJSON geometry")
    try:
        if kind == "GeometryCollection":
            return [ring for member in _items(geometry["geometries"]) for ring in _rings(member, where)]
        if kind == "MultiPolygon":
            return [_ring(ring) for part in _items(geometry["coordinates"]) for ring in _items(part)]
        return [_ring(ring) for ring in _items(geometry["coordinates"])] if kind == "Polygon" else []
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"{where}: a malformed {kind}; a polygon is a list of rings of [longitude, latitude]"
        ) from None


def _properties(feature: dict[str, Any]) -> dict[str, str]:
    """Those that have a value. The feature's own `id` counts as one."""
    given = feature.get("properties")
    values = {"id": feature.get("id")} | (given if isinstance(given, dict) else {})
    return {key: text for key, value in values.items() if (text := _text(value))}


def _usual_property(features: list[Any]) -> str:
    """One for the whole file, or a province without a name would be called after its country."""
    tables = (_member(feature, "properties") for feature in features)
    keys = {key.casefold() for key in set().union(*(table for table in tables if isinstance(table, dict)))}
    return next((key for key in _NAME_PROPERTIES if key in keys), "")


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    # An export of fixed width pads with zero bytes, where SeisComP's text ends too.
    return str(value).partition("\0")[0] if type(value) in (str, int) else ""


def _items(node: object) -> list[Any]:
    if not isinstance(node, list):
        raise TypeError
    return node


def _ring(node: object) -> Ring:
    return Ring((float(lat), float(lon)) for lon, lat, *_ in map(_items, _items(node)))
