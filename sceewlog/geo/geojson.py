"""Regions in GeoJSON. As in SeisComP, a feature is called by its property `name`, and all its rings are alike."""

from pathlib import Path
from typing import Any

from sceewlog.errors import InputError
from sceewlog.files import read_json
from sceewlog.geo.features import Polygons, Ring

_GEOMETRIES = ("Polygon", "MultiPolygon", "GeometryCollection", "Point", "MultiPoint", "LineString", "MultiLineString")
# A projection's rounding leaves a pole slightly off, and a web map counts on past the date line.
_MAX_LATITUDE, _MAX_LONGITUDE = 90.001, 720


def read_geojson(path: Path) -> Polygons:
    document, polygons = read_json(path), Polygons()
    kind = _member(document, "type")
    if kind in _GEOMETRIES:
        features = [{"geometry": document}]
    else:
        features = [document] if kind == "Feature" else _member(document, "features")
    if not isinstance(features, list):
        raise InputError(f"{path}: expected a GeoJSON FeatureCollection with a list of features, or one Feature")
    for position, feature in enumerate(features, 1):
        _add(feature, polygons, f"{path}: feature {position}")
    return polygons


def _member(node: Any, key: str) -> Any:
    return node.get(key) if isinstance(node, dict) else None


def _add(feature: Any, polygons: Polygons, where: str) -> None:
    if not isinstance(feature, dict) or "geometry" not in feature:
        raise InputError(f"{where} needs a geometry")
    name, geometry = _name(_member(feature.get("properties"), "name")), feature["geometry"]
    rings = [] if geometry is None else _rings(geometry, where)
    if not rings:
        kind = _member(geometry, "type")
        polygons.leave_out(name, f"is a {kind} without any polygon" if kind else "has no geometry", where)
    elif all(abs(lat) <= _MAX_LATITUDE and abs(lon) <= _MAX_LONGITUDE for ring in rings for lat, lon in ring):
        polygons.add(name, [[(max(-90.0, min(90.0, lat)), lon) for lat, lon in ring] for ring in rings], where)
    else:
        polygons.leave_out(name, "is not on the globe; coordinates must be [longitude, latitude] in degrees", where)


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


def _name(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    # An export of fixed width pads with zero bytes, where SeisComP's text ends too.
    return str(value).partition("\0")[0] if type(value) in (str, int) else ""


def _items(node: object) -> list[Any]:
    if not isinstance(node, list):
        raise TypeError
    return node


def _ring(node: object) -> Ring:
    return [(float(lat), float(lon)) for lon, lat, *_ in map(_items, _items(node))]
