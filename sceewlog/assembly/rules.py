"""The rules of the core, with their polygons and the intensity equation."""

from sceewlog.assembly.areas import areas_by_profile
from sceewlog.assembly.entry_points import load_plugin
from sceewlog.config.options import Settings
from sceewlog.config.shaking_options import ShakingSettings
from sceewlog.core.association import AssociationRules
from sceewlog.core.judge import Rules
from sceewlog.core.profiles import Profile
from sceewlog.geo.intensity import EQUATIONS
from sceewlog.geo.shaking import Shaking


def build_shaking(settings: ShakingSettings) -> Shaking:
    name = settings.equation
    equation = EQUATIONS.get(name.lower()) or load_plugin("intensity", name, "shaking.equation", EQUATIONS)
    return Shaking(equation, settings.max_distance_km)


def build_rules(settings: Settings) -> Rules:
    shaking, areas = build_shaking(settings.shaking), areas_by_profile(settings.filters)
    profiles = [Profile(name, limits, areas.get(name), shaking) for name, limits in settings.filters.profiles.items()]
    return Rules(AssociationRules(settings.association), profiles, shaking)
