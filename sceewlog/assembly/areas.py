"""Finds each profile's polygon in the region files."""

from __future__ import annotations

import logging
import unicodedata
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from sceewlog.config.rule_options import FilterSettings
from sceewlog.errors import InputError
from sceewlog.files import within_memory
from sceewlog.geo.features import Feature, Polygons
from sceewlog.geo.regions import read_regions

if TYPE_CHECKING:
    from sceewlog.geo.polygons import Area

log = logging.getLogger(__name__)

# An indexed point takes far more memory than one that is only read, and a reload holds the old index too.
MAX_USED_POINTS, MAX_USED_RINGS = 1_000_000, 25_000
_NAMES_SHOWN = 30
_NAME_KEY = "RegFilters.nameProperty"


def areas_by_profile(filters: FilterSettings) -> dict[str, Area]:
    if (path := filters.bna_file) is None:
        return {}
    chosen = filters.name_property
    polygons = read_regions(path, chosen)
    if chosen and polygons and not any(feature.get(chosen) for feature in polygons.features):
        raise InputError(f"{_NAME_KEY}: no polygon in {path} has the property {chosen!r}{_properties(polygons)}")
    names: dict[str, str] = {}
    used: dict[str, tuple[str, list[Feature]]] = {}
    for profile, limits in filters.profiles.items():
        if limits.has_polygon:
            key = f"RegFilters.profile.{profile}.bnaPolygonName"
            name = names[profile] = _polygon_name(limits.polygon, polygons, key, path)
            used[name] = used.get(name) or (key, _parts(name, polygons, chosen, key))
    _check_size([feature for _, parts in used.values() for feature in parts], path)
    areas = within_memory(path, lambda: {name: _area(parts, key) for name, (key, parts) in used.items()})
    return {profile: areas[name] for profile, name in names.items()}


def _words(name: str) -> list[str]:
    """An accent may be stored with its letter or after it, which looks the same."""
    return unicodedata.normalize("NFD", name).casefold().split()


def _letters(name: str) -> str:
    return "".join(_words(name))


def _polygon_name(wanted: str, polygons: Polygons, key: str, path: Path) -> str:
    """Case and spacing may differ where that leaves no doubt. Some exports have no spaces at all."""
    if wanted in polygons:
        return wanted
    fitting = [name for name in polygons if _letters(name) == _letters(wanted)]
    if len(closest := [name for name in fitting if _words(name) == _words(wanted)] or fitting) == 1:
        return closest[0]
    if wanted in polygons.unusable:
        raise InputError(f"{key}: {polygons.unusable[wanted]}")
    names = fitting or [name for name in polygons if name]
    if len(names) > _NAMES_SHOWN:
        names = [*get_close_matches(wanted, names, _NAMES_SHOWN, 0), f"and {len(names) - _NAMES_SHOWN} more"]
    known = ", ".join(names) or "none at all"
    if not polygons and polygons.unusable:
        known += f" ({next(iter(polygons.unusable.values()))})"
    advice = "" if fitting else _advice(wanted, polygons)
    raise InputError(f"{key}: {wanted!r} must be one of the polygons in {path}: {known}{advice}")


def _advice(wanted: str, polygons: Polygons) -> str:
    letters = _letters(wanted)
    for feature in polygons.features:
        for key, text in feature.properties.items():
            if _letters(text) == letters:
                return f". It is the {key} of {feature.where}; set {_NAME_KEY} = {key}"
    if nameless := next((feature for feature in polygons.features if not feature.name), None):
        return f". {nameless.where} has no name; in GeoJSON, {_NAME_KEY} chooses it{_properties(polygons)}"
    return ""


def _properties(polygons: Polygons) -> str:
    keys = {key: None for feature in polygons.features for key in feature.properties}
    more = f", and {len(keys) - _NAMES_SHOWN} more" if len(keys) > _NAMES_SHOWN else ""
    return f"; the properties are {', '.join(islice(keys, _NAMES_SHOWN))}{more}" if keys else ""


def _parts(name: str, polygons: Polygons, name_property: str, key: str) -> list[Feature]:
    """A chosen property may well name a province in a file of its districts. Otherwise the first counts."""
    named = [feature for feature in polygons.features if feature.name == name]
    if joined := [feature for feature in named if name_property and feature.get(name_property)]:
        if len(joined) > 1:
            log.info("%s: %d polygons have the %s %r, and are joined", key, len(joined), name_property, name)
        return joined
    if len(named) > 1:
        advice = f"; with {_NAME_KEY} they are joined" if named[0].properties and not name_property else ""
        where = named[0].where + advice
        log.warning("%s: %d polygons are called %r, and only the first counts: %s", key, len(named), name, where)
    return named[:1]


def _check_size(used: list[Feature], path: Path) -> None:
    sizes = [len(ring) for feature in used for ring in feature.rings]
    for count, limit, what in ((sum(sizes), MAX_USED_POINTS, "points"), (len(sizes), MAX_USED_RINGS, "rings")):
        if count > limit:
            raise InputError(
                f"{path}: the profiles' polygons have {count:,} {what}, more than the limit of {limit:,}; "
                "simplify them, as `ogr2ogr -simplify 0.001` does to about 100 m"
            )


def _area(parts: list[Feature], key: str) -> Area:
    # shapely is loaded only where it is used.
    from sceewlog.geo.even_odd import holds_all_to_its_south
    from sceewlog.geo.polygons import Area

    for name, rings, _, where in parts:
        wide = (ring for ring in rings if max(ring.numbers[1::2]) - min(ring.numbers[1::2]) > 180)
        if any(map(holds_all_to_its_south, wide)):
            log.warning("%s: a ring of %r circles the globe, so as in SeisComP it holds all to its south", where, name)
    try:
        return Area(parts[0].name, *(feature.rings for feature in parts))
    except ValueError as error:
        raise InputError(f"{key}: {parts[0].where}: {parts[0].name!r} {error}") from error
