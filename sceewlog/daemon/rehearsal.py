"""Made-up estimates that the rules should pass, and what a decider of their own makes of them."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

from sceewlog.config.format_options import CapSettings
from sceewlog.config.options import PREFERRED, Settings
from sceewlog.core.decider import Decider
from sceewlog.core.judge import Rules
from sceewlog.core.profiles import Profile
from sceewlog.delivery.destination import Destination
from sceewlog.formats.base import History, Message
from sceewlog.model import (
    LIKELIHOOD,
    Alert,
    Association,
    Comment,
    Creation,
    Decision,
    Event,
    FeedInfo,
    Item,
    Magnitude,
    Origin,
)
from sceewlog.times import from_epoch

_MAGNITUDE, _DEPTH_KM, _STATIONS, _DELAY_S = 6.5, 10.0, 50, 0.5
_GREATEST_MAGNITUDE = 9.5
_LIFE_S = 60.0


class Estimate(NamedTuple):
    """Plain values, in the order in which the adapter takes them."""

    event_id: str
    type: str
    value: float
    stations: int
    author: str
    latitude: float
    longitude: float
    depth_km: float
    delay_s: float

    def as_from_feed(self) -> list[Item]:
        now, name = time.time(), self.event_id
        creation = Creation("", self.author, from_epoch(now))
        origin = Origin(f"{name}/origin", from_epoch(now - self.delay_s), *self[5:8], creation=creation)
        magnitude = Magnitude(
            f"{name}/magnitude", origin.id, self.type, self.value, None, self.stations, creation, FeedInfo()
        )
        return [Event(name), origin, Association(name, origin.id), magnitude, Comment(magnitude.id, LIKELIHOOD, "1")]


def made_up(settings: Settings, rules: Rules, from_bus: bool) -> list[Estimate]:
    """One for each profile, inside its polygon and its limits, and of the type that alerts most easily."""
    association, stamp = settings.association, int(time.time())
    asked = association.priority if association.active else ()
    thresholds = association.thresholds if "magThresh" in asked else {}
    kinds = [each for each in settings.magnitude_types if each != PREFERRED] if from_bus else ["Mw"]
    kind = min(kinds, key=lambda each: max(_MAGNITUDE, thresholds.get(each, -inf)), default="M")
    author = association.authors[0] if association.active and association.authors else "selftest"
    least = max(_MAGNITUDE, thresholds.get(kind, -inf))
    stations = max(_STATIONS, ceil(association.stations.get(kind, 0)))
    profiles: Sequence[Profile | None] = rules.profiles or [None]
    estimates = []
    for number, profile in enumerate(profiles, 1):
        estimate = Estimate(f"selftest-{stamp}-{number}", kind, least, stations, author, 0.0, 0.0, _DEPTH_KM, _DELAY_S)
        if profile:
            limits = profile.limits
            latitude, longitude = (
                profile.area.shape.representative_point().coords[0][::-1] if profile.area else (0.0, 0.0)
            )
            # Only the largest and shallowest earthquake reaches every intensity that can be reached.
            value, depth_km = (least, _DEPTH_KM) if limits.min_intensity is None else (_GREATEST_MAGNITUDE, 0.0)
            estimate = estimate._replace(
                value=max(value, least, limits.min_magnitude),
                stations=max([stations, *limits.min_stations.values()]),
                latitude=latitude,
                longitude=longitude,
                depth_km=max(limits.min_depth_km, min(depth_km, limits.max_depth_km)),
            )
        estimates.append(estimate)
    return estimates


def decided(settings: Settings, rules: Rules, messages: Iterable[Iterable[Item]]) -> list[Decision]:
    """No lane, journal or peer hears of these."""
    decider, now = Decider(settings, rules, inf), time.time()
    return [decision for items in messages for decision in decider.feed(items, now)]


def trial_message(destination: Destination, alert: Alert, cap: CapSettings | None) -> Message | None:
    """Marked as a test, and made to pass the filter and the lowest severity of a destination that writes CAP."""
    region, magnitude = "Self-test", alert.update.magnitude
    if cap and cap.filter:
        region = cap.filter[0].replace("*", "") or region
    if cap and cap.severity:
        magnitude = replace(magnitude, value=max(magnitude.value, cap.severity[0].limit))
    alert = replace(alert, update=replace(alert.update, region=region, magnitude=magnitude), test=True)
    if planner := destination.planner:  # the estimate need not lie on the destination's own grid
        cell = planner.push.cells.at(alert.update.epicentre) or planner.push.cells.outside or 0
        planner.push.bands(alert.update)  # the equation and the cells must work too
        messages = [planner.push.request(alert, 5, planner.push.languages[0], [cell], "selftest")]
    else:
        messages = destination.compose(alert, History())
    return replace(messages[0], expires=time.time() + _LIFE_S) if messages else None
