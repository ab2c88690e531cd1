"""The rules of the core, with their polygons and the intensity equation."""

from __future__ import annotations

import logging
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

from sceewlog.assembly.entry_points import load_plugin
from sceewlog.config.options import Settings
from sceewlog.config.rule_options import FilterSettings
from sceewlog.config.shaking_options import ShakingSettings
from sceewlog.core.association import AssociationRules
from sceewlog.core.judge import Rules
from sceewlog.core.profiles import Profile
from sceewlog.errors import InputError
from sceewlog.geo.features import Polygons
from sceewlog.geo.intensity import EQUATIONS
from sceewlog.geo.regions import read_regions
from sceewlog.geo.shaking import Shaking

if TYPE_CHECKING:
    from sceewlog.geo.polygons import Area

log = logging.getLogger(__name__)

_NAMES_SHOWN = 30


def build_shaking(settings: ShakingSettings) -> Shaking:
    name = settings.equation
    equation = EQUATIONS.get(name.lower()) or load_plugin("intensity", name, "shaking.equation", EQUATIONS)
    return Shaking(equation, settings.max_distance_km)


def build_rules(settings: Settings) -> Rules:
    shaking, areas = build_shaking(settings.shaking), _areas(settings.filters)
    profiles = [Profile(name, limits, areas.get(name), shaking) for name, limits in settings.filters.profiles.items()]
    return Rules(AssociationRules(settings.association), profiles)


def _areas(filters: FilterSettings) -> dict[str, Area]:
    """By profile."""
    if filters.bna_file is None:
        return {}
    polygons = read_regions(filters.bna_file)
    by_polygon: dict[str, Area] = {}
    by_profile = {}
    for name, profile in filters.profiles.items():
        if profile.has_polygon:
            key = f"RegFilters.profile.{name}.bnaPolygonName"
            found = _polygon_name(profile.polygon, polygons, key, filters.bna_file)
            by_profile[name] = by_polygon[found] = by_polygon.get(found) or _area(found, polygons, key)
    return by_profile


def _words(name: str) -> list[str]:
    """An accent may be stored with its letter or after it, which looks the same."""
    return unicodedata.normalize("NFD", name).casefold().split()


def _polygon_name(wanted: str, polygons: Polygons, key: str, path: Path) -> str:
    """Case and spacing may differ where that leaves no doubt."""
    fitting = [name for name in polygons if _words(name) == _words(wanted)]
    if wanted in polygons or len(fitting) == 1:
        return wanted if wanted in polygons else fitting[0]
    if wanted in polygons.unusable:
        raise InputError(f"{key}: {polygons.unusable[wanted]}")
    names = fitting or [name for name in polygons if name]
    if len(names) > _NAMES_SHOWN:
        names = [*get_close_matches(wanted, names, _NAMES_SHOWN, 0), f"and {len(names) - _NAMES_SHOWN} more"]
    known = ", ".join(names) or "none at all"
    if "" in polygons:
        known += f' ({polygons.sources[""][0]} has no name; in GeoJSON it is the property "name", in lower case)'
    raise InputError(f"{key}: {wanted!r} must be one of the polygons in {path}: {known}")


def _area(name: str, polygons: Polygons, key: str) -> Area:
    # shapely is loaded only where it is used.
    from sceewlog.geo.even_odd import holds_all_to_its_south
    from sceewlog.geo.polygons import Area

    where, *others = polygons.sources[name]
    if others:
        log.warning("%s: %d polygons are called %r, and only the first counts: %s", key, len(others) + 1, name, where)
    if any(map(holds_all_to_its_south, polygons[name])):
        log.warning("%s: a ring of %r circles the globe, so as in SeisComP it holds all to its south", where, name)
    try:
        return Area(name, polygons[name])
    except ValueError as error:
        raise InputError(f"{key}: {where}: {name!r} {error}") from error
