"""The rules of the core, with their polygons and the intensity equation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sceewlog.assembly.entry_points import load_plugin
from sceewlog.config.options import Settings
from sceewlog.config.rule_options import FilterSettings
from sceewlog.config.shaking_options import ShakingSettings
from sceewlog.core.association import AssociationRules
from sceewlog.core.judge import Rules
from sceewlog.core.profiles import Profile
from sceewlog.errors import InputError
from sceewlog.geo.bna import read_bna
from sceewlog.geo.intensity import EQUATIONS
from sceewlog.geo.shaking import Shaking

if TYPE_CHECKING:
    from sceewlog.geo.polygons import Area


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
    from sceewlog.geo.polygons import Area  # shapely is loaded only where it is used

    rings, areas = read_bna(filters.bna_file), {}
    for name, profile in filters.profiles.items():
        if not profile.has_polygon:
            continue
        fitting = [each for each in rings if each.casefold() == profile.polygon.casefold()]
        found = profile.polygon if profile.polygon in rings else fitting[0] if len(fitting) == 1 else None
        where = f"RegFilters.profile.{name}.bnaPolygonName: {profile.polygon!r}"
        if found is None:
            known = ", ".join(list(rings)[:30]) or "none at all"
            raise InputError(f"{where} must be one of the polygons in {filters.bna_file}: {known}")
        areas[name] = Area(found, rings[found])
        if areas[name].shape.is_empty:
            raise InputError(f"{where} in {filters.bna_file} encloses no area")
    return areas
