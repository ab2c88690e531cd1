"""Each event's last word on its earthquake."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from sceewlog.core.updates import impossibility, tidy_origin
from sceewlog.model import NOT_EXISTING, Association, Event, EventChanged, EventRemoved, Magnitude, Origin, Update
from sceewlog.sources.timeline import Step


@dataclass(frozen=True, eq=False)
class Earthquake:
    name: str
    origin: Origin
    magnitude: Magnitude

    def as_update(self, default_depth_km: float) -> Update:
        """As if it had been known at its origin time, and for certain."""
        depth_km = default_depth_km if self.origin.depth_km is None else self.origin.depth_km
        return Update(self.name, self.origin.time, Event(self.name), self.origin, self.magnitude, depth_km)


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
            final.solution = None if impossibility(magnitude, origin, {}) else Earthquake(final.name, origin, magnitude)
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
