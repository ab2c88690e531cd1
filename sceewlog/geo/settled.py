"""An alert's areas, less the far parts that have not held for long enough."""

from collections.abc import Callable
from dataclasses import replace
from math import hypot, inf

from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing, from_plane, to_plane
from sceewlog.model import Alert, Contour, LatLon, Update

# A smaller cut would only cause another message.
_LEAST_CUT_KM = 5.0


def circle_km(shaking: Shaking, alert: Alert, mmi: float) -> tuple[float, bool]:
    """The radius that holds all who will feel that intensity, and whether settling has cut it."""

    def radius_km(update: Update) -> float:
        return shaking.radius_km(update, mmi, shaking.max_distance_km) + (update.rupture_length_km or 0) / 2

    whole_km = radius_km(alert.update)
    limit_km = _limit_km(alert, radius_km, whole_km)
    return min(whole_km, limit_km), limit_km < whole_km


def contours(shaking: Shaking, alert: Alert, lowest: float) -> list[Contour]:
    found = shaking.contours(alert.update, lowest)
    if alert.settling is None:
        return found
    reaches: dict[int, dict[float, float]] = {}

    def reach_km(update: Update, mmi: float) -> float:
        if id(update) not in reaches:
            reaches[id(update)] = {
                each.mmi: max(distance_and_bearing(update.epicentre, point)[0] for point in each.ring)
                for each in shaking.contours(update, lowest)
            }
        return max((km for level, km in reaches[id(update)].items() if level >= mmi), default=0.0)

    def cut(contour: Contour) -> Contour | None:
        limit_km = _limit_km(alert, lambda update: reach_km(update, contour.mmi), reach_km(alert.update, contour.mmi))
        if limit_km == inf:
            return contour
        ring = tuple(_drawn_in(point, alert.update.epicentre, limit_km) for point in contour.ring)
        return replace(contour, ring=ring) if limit_km >= 1 else None

    return list(filter(None, map(cut, found)))


def _limit_km(alert: Alert, reach_km: Callable[[Update], float], whole_km: float) -> float:
    if (settling := alert.settling) is None:
        return inf

    def shared_km(update: Update) -> float:
        """Of the largest circle around the alert's epicentre that this estimate covers."""
        return reach_km(update) - distance_and_bearing(alert.update.epicentre, update.epicentre)[0]

    held_km = max((min(shared_km(each) for each, _ in window) for window in settling.windows), default=0.0)
    limit_km = min(max(settling.near_km, held_km), shared_km(settling.cap[0]) if settling.cap else inf)
    return max(0.0, limit_km) if limit_km < whole_km - _LEAST_CUT_KM else inf


def _drawn_in(point: LatLon, centre: LatLon, limit_km: float) -> LatLon:
    east, north = to_plane(centre, point)
    share = limit_km / max(limit_km, hypot(east, north), 1e-9)
    return point if share == 1 else from_plane(centre, east * share, north * share)
