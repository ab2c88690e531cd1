"""The features of a GeoJSON file as records."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from sceewlog.errors import InputError
from sceewlog.geo.sphere import wrap
from sceewlog.score.columns import is_known

Record = tuple[tuple[str, ...], Sequence[object]]
"""Keys and their values."""

# These come last among a role's names, so a property wins: EMSC's third coordinate is a height.
_OWN_KEYS = ("feature id", "feature longitude", "feature latitude", "feature depth")


def read_records(text: str, path: Path, named: Collection[str]) -> list[Record]:
    """Each feature is cut down to its known and `named` properties once it is parsed, which saves memory."""
    records: list[Record] = []
    wanted = {name.casefold() for name in named}

    @lru_cache(256)
    def kept(keys: tuple[str, ...], has_id: bool, coordinates: int) -> tuple[list[str], tuple[str, ...]]:
        own = [key for key in keys if is_known(key) or key.casefold() in wanted]
        return own, (*own, *_OWN_KEYS[1 - has_id : 1 + coordinates])

    def take(found: dict[str, Any]) -> object:
        if "geometry" not in found or not isinstance(properties := found.get("properties"), dict):
            return found
        names, centre = [found["id"]] if "id" in found else [], _centre(found)[:3]
        own, keys = kept(tuple(properties), bool(names), len(centre))
        records.append((keys, (*map(properties.get, own), *names, *centre)))
        return None

    try:
        root = json.loads(text, object_hook=take)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: JSON that is nested too deeply or holds an endless number") from error
    if not records and not (isinstance(root, dict) and root.get("features") == []):
        raise InputError(f"{path}: is JSON, but no GeoJSON with features; save it as CSV")
    return records


def _centre(feature: Mapping[str, Any]) -> list[Any]:
    """A point's coordinates, or the mean of an outline's corners."""
    points = feature["geometry"].get("coordinates") if isinstance(feature["geometry"], dict) else None
    if not isinstance(points, list) or not points or not isinstance(points[0], list):
        return points if isinstance(points, list) else []
    try:
        while isinstance(points[0][0], list):
            points = points[0]
        corners = list(dict.fromkeys((float(lon), float(lat)) for lon, lat, *_ in points))
    except (LookupError, TypeError, ValueError, OverflowError):
        return ["no outline"] * 2
    east = corners[0][0] + sum(wrap(lon - corners[0][0]) for lon, _ in corners) / len(corners)
    return [f"{east:.6f}", f"{sum(lat for _, lat in corners) / len(corners):.6f}"]
