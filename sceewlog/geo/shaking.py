"""Predicted shaking around an update's epicentre or rupture."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import cos, hypot, pi, radians, sin
from typing import TYPE_CHECKING

from sceewlog.geo import intensity
from sceewlog.geo.intensity import IntensityEquation, allen_atkinson, pga_cm_s2, pgv_cm_s
from sceewlog.geo.sphere import from_plane, to_plane
from sceewlog.model import Contour, LatLon, Update

if TYPE_CHECKING:
    from sceewlog.geo.polygons import Area

MAX_MMI = 10
RUPTURE_KM_S = 2.5
_ARC_STEPS = 16  # of half a turn; the outline then stays within 0.5 % of the true distance
_HALF_TURN = [(sin(pi * step / _ARC_STEPS), cos(pi * step / _ARC_STEPS)) for step in range(_ARC_STEPS + 1)]
_LEAST_RADIUS_KM = 0.5
_PRECISION_KM = 0.02


def rupture_length_km(update: Update) -> float:
    """At least that of Wells and Coppersmith (1994), below the surface and for any kind of slip."""
    return max(update.rupture_length_km or 0.0, float(10 ** (0.59 * update.magnitude.value - 2.44)))


def rupture_line(update: Update) -> tuple[LatLon, ...]:
    """The feed's own fault, or FinDer's length and strike centred on the epicentre. Empty for a point source."""
    feed = update.magnitude.feed
    if feed and len(feed.fault) > 1:
        return feed.fault
    if not update.rupture_length_km or update.rupture_strike_deg is None:
        return ()
    half, strike = update.rupture_length_km / 2, radians(update.rupture_strike_deg)
    east, north = half * sin(strike), half * cos(strike)
    return from_plane(update.epicentre, -east, -north), from_plane(update.epicentre, east, north)


@dataclass(frozen=True)
class Shaking:
    equation: IntensityEquation = allen_atkinson
    max_distance_km: float = 1500.0

    def at_distance(self, update: Update, surface_km: float) -> float:
        mmi = self.equation(update.magnitude.value, hypot(surface_km, update.depth_km))
        return max(1.0, min(float(MAX_MMI), mmi))

    def at_point(self, update: Update, point: LatLon) -> float:
        return self.at_distance(update, _surface_km(update, point))

    def at_points(self, update: Update, points: Sequence[LatLon]) -> list[float]:
        """A feed's own contours are what its receivers are told, so they count in place of the equation."""
        if not (own := own_contours(update)):
            return [self.at_point(update, point) for point in points]
        from sceewlog.geo.polygons import points_inside  # shapely is loaded only where it is used

        inside = [(contour.mmi, points_inside(contour.ring, points)) for contour in reversed(own)]
        return [next((mmi for mmi, holds in inside if holds[index]), 1.0) for index in range(len(points))]

    def strongest_in(self, update: Update, area: Area | None) -> float:
        """With a feed's own contours, that of the highest one that touches the area."""
        if own := own_contours(update):
            return next((c.mmi for c in reversed(own) if area is None or area.touches(c.ring)), 1.0)
        distance = area.distance_km(rupture_line(update) or (update.epicentre,)) if area else 0.0
        return self.at_distance(update, distance)

    def contours(self, update: Update, lowest: float) -> list[Contour]:
        """In rising intensity: `lowest`, then each whole number above it."""
        if own := own_contours(update):
            return [contour for contour in own if contour.mmi >= lowest]
        line = rupture_line(update)
        ends = (to_plane(update.epicentre, line[0]), to_plane(update.epicentre, line[-1])) if line else None
        contours = []
        radius = self.max_distance_km
        for mmi in (lowest, *range(int(lowest) + 1, MAX_MMI + 1)):
            radius = self.radius_km(update, mmi, radius)
            if radius < _LEAST_RADIUS_KM:
                break
            ring = [from_plane(update.epicentre, *point) for point in _outline(ends, radius)]
            contours.append(Contour(float(mmi), pga_cm_s2(mmi), pgv_cm_s(mmi), (*ring, ring[0])))
        return contours

    def radius_km(self, update: Update, mmi: float, at_most_km: float) -> float:
        """How far from the source, along the surface, the intensity is `mmi` or more."""
        magnitude, depth = update.magnitude.value, update.depth_km
        near, far = 0.0, at_most_km
        while far - near > _PRECISION_KM:
            middle = (near + far) / 2
            if self.equation(magnitude, hypot(middle, depth)) >= mmi:
                near = middle
            else:
                far = middle
        return near

    def beyond_range(self, update: Update, points: Iterable[LatLon]) -> list[str]:
        """In words, how a prediction for these points leaves the equations' range. A plug-in's range is not known."""
        if self.equation not in intensity.EQUATIONS.values():
            return []
        (least, most), magnitude = intensity.VALID_MAGNITUDES, update.magnitude.value
        reasons = []
        if not least <= magnitude <= most:
            reasons.append(f"the magnitude is {f'below {least}' if magnitude < least else f'above {most}'}")
        if update.depth_km > intensity.VALID_DEPTH_KM:
            reasons.append(f"the source is deeper than {intensity.VALID_DEPTH_KM:g} km")
        if any(hypot(_surface_km(update, point), update.depth_km) > intensity.VALID_DISTANCE_KM for point in points):
            reasons.append(f"some of the places shown are more than {intensity.VALID_DISTANCE_KM:g} km from the source")
        return reasons


def _surface_km(update: Update, point: LatLon) -> float:
    line = [to_plane(point, end) for end in rupture_line(update) or (update.epicentre,) * 2]
    return min(_distance_from_centre(*piece) for piece in pairwise(line))


def own_contours(update: Update) -> tuple[Contour, ...]:
    return update.magnitude.feed.contours if update.magnitude.feed else ()


_Point = tuple[float, float]


def _outline(ends: tuple[_Point, _Point] | None, radius: float) -> list[_Point]:
    """The points at `radius` from a line on the plane, or from the plane's centre, clockwise."""
    if ends is None or (length := hypot(ends[1][0] - ends[0][0], ends[1][1] - ends[0][1])) < 0.1:
        return [(side * radius * x, side * radius * y) for side in (1, -1) for x, y in _HALF_TURN[:-1]]
    (x1, y1), (x2, y2) = ends
    ahead_x, ahead_y = radius * (x2 - x1) / length, radius * (y2 - y1) / length
    return [
        (x + side * (ahead * ahead_x - left * ahead_y), y + side * (ahead * ahead_y + left * ahead_x))
        for x, y, side in ((x2, y2, 1), (x1, y1, -1))
        for ahead, left in _HALF_TURN
    ]


def _distance_from_centre(start: _Point, end: _Point) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    share = max(0.0, min(1.0, -(start[0] * dx + start[1] * dy) / (dx * dx + dy * dy))) if dx or dy else 0.0
    return hypot(start[0] + share * dx, start[1] + share * dy)
