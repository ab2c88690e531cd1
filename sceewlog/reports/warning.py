"""Seconds of warning: from the first delivery of a warning to the S wave."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot

from sceewlog.config.kinds import Site
from sceewlog.geo.places import Place
from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import Update

_NEAREST, _LARGEST = 4, 4
_SAME_TOWN_KM = 8.0


@dataclass(frozen=True)
class SiteWarning:
    name: str
    distance_km: float
    intensity: float
    arrival_s: float
    warning_s: float | None


def default_sites(places: Sequence[Place]) -> list[Site]:
    """The nearest cities, and the largest of the others, but no two districts of one town."""
    sites: list[Site] = []
    for candidates, total in ((places, _NEAREST), (sorted(places, key=lambda place: place.rank), _NEAREST + _LARGEST)):
        for place in candidates:
            point = place.city.latitude, place.city.longitude
            if len(sites) == total:
                break
            if all(distance_and_bearing(point, (site.latitude, site.longitude))[0] > _SAME_TOWN_KM for site in sites):
                sites.append(Site(place.city.name, *point))
    return sites


def site_warnings(
    sites: Sequence[Site], last: Update, alerted_s: float | None, shaking: Shaking, speed_km_s: float
) -> list[SiteWarning]:
    """`alerted_s` counts from the origin time."""
    warnings = []
    points = [(site.latitude, site.longitude) for site in sites]
    for site, point, intensity in zip(sites, points, shaking.at_points(last, points), strict=True):
        distance_km = distance_and_bearing(last.epicentre, point)[0]
        arrival_s = hypot(distance_km, last.depth_km) / speed_km_s
        warning_s = None if alerted_s is None else arrival_s - alerted_s
        warnings.append(SiteWarning(site.name, distance_km, intensity, arrival_s, warning_s))
    return sorted(warnings, key=lambda warning: warning.distance_km)
