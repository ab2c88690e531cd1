"""Each event's last word on its earthquake."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from sceewlog.core.updates import impossibility, tidy_origin
from sceewlog.files import without_accents
from sceewlog.model import (
    NOT_EXISTING,
    Association,
    Event,
    EventChanged,
    EventRemoved,
    FeedInfo,
    LatLon,
    Magnitude,
    Origin,
    Update,
)
from sceewlog.sources.timeline import Step

# QuakeML's types that are no earthquake, and the codes of the ISC and of Southern California. Induced ones count.
_NO_EARTHQUAKE = re.compile(
    r"not existing|duplicate|deleted|rejected|blast|explosi|nuclear|anthropogenic|collapse|road cut|levee|crash|bomb"
    r"|atmospheric|sonic|acoustic|thunder|avalanche|slide|rockfall|debris|lahar|pyroclastic|eruption|meteor|rocket"
    r"|quarry|cantera|voladura|carriere|sprengung|esplosi|detonac"
    r"|artillery|ice ?quake|frost|calving|^other( event)?$|^([ks][hmnx]|ls|qb|ex|nt|th)$"
)


@lru_cache(256)
def other_kind(event_type: str) -> str:
    """The type, if it says that the event is no earthquake."""
    kind = without_accents(event_type).lower().replace("_", " ").strip()
    return kind if _NO_EARTHQUAKE.search(kind) else ""


@dataclass(slots=True, eq=False)
class Earthquake:
    """A final solution. It is small, as a catalogue may have a million. One that is not `real` is an event's alone."""

    name: str
    time: datetime
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float
    feed: FeedInfo | None = None
    real: bool = True

    @classmethod
    def of(cls, name: str, origin: Origin, magnitude: Magnitude, real: bool = True) -> "Earthquake":
        place = origin.latitude, origin.longitude, origin.depth_km
        return cls(name, origin.time, *place, magnitude.value, magnitude.feed, real)

    @property
    def epicentre(self) -> LatLon:
        return self.latitude, self.longitude

    def as_update(self, default_depth_km: float) -> Update:
        """As if it had been known at its origin time, and for certain."""
        name, depth_km = self.name, default_depth_km if self.depth_km is None else self.depth_km
        origin = Origin(name, self.time, self.latitude, self.longitude, self.depth_km)
        magnitude = Magnitude(name, name, "", self.magnitude, feed=self.feed)
        return Update(name, self.time, Event(name), origin, magnitude, depth_km)


@dataclass(eq=False)
class FinalEvent:
    """`since` is when it got its ID, which a removed event may have had before."""

    event: Event
    name: str
    since: datetime
    removed: bool = False
    origin_ids: dict[str, None] = field(default_factory=dict)
    solution: Earthquake | None = None
    is_preferred: bool = True  # or else the solution is just the event's latest

    @property
    def exists(self) -> bool:
        return not self.removed and self.event.type != NOT_EXISTING


def final_events(steps: Iterable[Step]) -> list[FinalEvent]:
    by_id: dict[str, list[FinalEvent]] = defaultdict(list)
    origins: dict[str, Origin] = {}
    magnitudes: dict[str, Magnitude] = {}  # in the order of their last versions
    for step in steps:
        for item in step.items:
            if isinstance(item, Origin):
                origins[item.id] = tidy_origin(item)
            elif isinstance(item, Magnitude):
                magnitudes.pop(item.id, None)
                magnitudes[item.id] = item
            elif isinstance(item, Event | EventChanged):
                event = item if isinstance(item, Event) else item.event
                _take_event(by_id[event.id], event, isinstance(item, EventChanged), step)
            elif isinstance(item, EventRemoved) and by_id[item.event_id]:
                by_id[item.event_id][-1].removed = True
            elif isinstance(item, Association) and not item.removed:
                if not by_id[item.event_id]:
                    _take_event(by_id[item.event_id], Event(item.event_id), False, step)
                by_id[item.event_id][-1].origin_ids[item.origin_id] = None
    latest = {
        each.origin_id: (position, each)
        for position, each in enumerate(magnitudes.values())
        if each.origin_id in origins and not impossibility(each, origins[each.origin_id], {})
    }
    events = [each for holders in by_id.values() for each in holders]
    for final in events:
        origin = origins.get(final.event.preferred_origin_id)
        magnitude = magnitudes.get(final.event.preferred_magnitude_id)
        if magnitude is None:
            final.is_preferred = False
            own = (latest[each] for each in (*final.origin_ids, final.event.preferred_origin_id) if each in latest)
            magnitude = max(own, key=lambda entry: entry[0], default=(0, None))[1]
        if magnitude and (origin := origin or origins.get(magnitude.origin_id)):
            possible = not impossibility(magnitude, origin, {})
            final.solution = Earthquake.of(final.name, origin, magnitude) if possible else None
    return events


def _take_event(holders: list[FinalEvent], event: Event, is_change: bool, step: Step) -> None:
    last = holders[-1] if holders else None
    created, before = event.creation.created, last.event.creation.created if last else None
    is_another = last and created and before and created > before and (last.removed or step.from_bus)
    if last is None or is_another:
        name = f"{event.id}~{len(holders) + 1}" if holders else event.id
        holders.append(FinalEvent(event, name, step.time))
    elif is_change or last.removed or last.event == Event(event.id):
        last.event, last.removed = event, False
