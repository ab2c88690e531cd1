"""The buffer's events: which exist, and which origins each holds."""

from collections.abc import Iterator

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.findings import Emptied, EventStatus, Existence, OriginJoined
from sceewlog.core.generations import Generations
from sceewlog.core.identity import SameEarthquake, Source
from sceewlog.core.lifecycle import MERGE_WAIT_S
from sceewlog.core.state import EventState, OriginState
from sceewlog.core.updates import WAIT_FOR_LIKELIHOOD, is_on_earth, older
from sceewlog.model import Event, EventChanged, EventRemoved, Magnitude, Origin

# An answer of the database may have been made just before a removal that the bus has brought meanwhile.
_STALE_ANSWER_S = 10.0


class EventTable:
    def __init__(self, limit: int, origins: ExpiringCache[OriginState]) -> None:
        self.cache: ExpiringCache[EventState] = ExpiringCache(limit)
        self.generations = Generations()
        self._origins = origins

    def use(self, event_id: str, now: float) -> EventState:
        return self.cache.use(event_id, EventState, now)

    def link(self, origin_id: str, event_id: str, now: float) -> OriginState:
        origin = self._origins.use(origin_id, OriginState, now)
        origin.event_id, origin.restored = event_id, False
        state = self.use(event_id, now)
        state.origins[origin_id] = None
        if origin_id in state.origins_at_removal:
            state.origins_at_removal = tuple(each for each in state.origins_at_removal if each != origin_id)
        return origin

    def unlink(self, origin_id: str, event_id: str, now: float) -> OriginState:
        origin = self._origins.use(origin_id, OriginState, now)
        if origin.event_id == event_id:
            origin.event_id = ""
        origin.former_event_id, self.use(event_id, now).last_to_leave = event_id, (origin_id, now)
        return origin

    def emptied(self, event_id: str) -> Emptied | None:
        state = self.cache.get(event_id)
        if state is None or state.removed_at is None or not all(o.restored for o in self._origins_of(event_id)):
            return None
        origin_id, left_at = state.last_to_leave
        origin = self._origins.get(origin_id)
        if origin is None or origin.event_id in ("", event_id) or abs(left_at - state.removed_at) > MERGE_WAIT_S:
            return None
        heir = self.generations.current(origin.event_id)
        if self.is_withdrawn(heir):
            return None
        return Emptied(self.generations.current(event_id), OriginJoined(origin_id, heir))

    def is_removed(self, event: Event) -> bool:
        return self.generations.current(event.id).generation > event.generation or self.generations.is_removed(event.id)

    def is_withdrawn(self, event: Event) -> bool:
        return self.is_removed(event) or bool((state := self.cache.get(event.id)) and state.existence.withdrawn)

    def remove(self, item: EventRemoved, now: float) -> list[EventStatus]:
        event = self.generations.current(item.event_id)
        if item.generation not in (None, event.generation):
            return [EventStatus(Event(item.event_id, generation=item.generation or 1), Existence.REMOVED)]
        state = self.use(event.id, now)
        if state.removed_at is None:
            state.event, state.removed_at, state.origins_at_removal = state.event or event, now, tuple(state.origins)
        self.generations.set_removed(event.id, True, now)
        return [EventStatus(event, Existence.REMOVED)]

    def add(self, item: Event | EventChanged, now: float, from_bus: bool, fetched: bool) -> list[EventStatus]:
        """Empty if it says nothing new."""
        given = item if isinstance(item, Event) else item.event
        before, was_removed = self.generations.current(given.id), self.generations.is_removed(given.id)
        event = self.generations.stamp(given, from_bus, now)
        if event is None:
            return []
        state, statuses = self.use(event.id, now), []
        if event.generation > before.generation:
            statuses.append(EventStatus(before, Existence.REPLACED))
            self._start_anew(state, event)
        elif was_removed:
            # A change is a late word of the event that is gone. Only adding it again brings it back.
            late = now < (state.removed_at or 0) + _STALE_ANSWER_S if fetched else given is not item
            if late:
                return []
        elif known := state.event:
            first_sighting = given is item and not fetched
            unchanged = fetched and not event.creation.modified
            if first_sighting or unchanged or older(event.creation.modified, known.creation.modified):
                return []
        state.event, state.removed_at = event, None
        self.generations.set_removed(event.id, False, now)
        return [*statuses, EventStatus(event, state.existence)]

    def at(self, source: Source, same: SameEarthquake) -> Iterator[tuple[Event, str]]:
        """The standing events of that earthquake, each with the origin that shows it."""
        for state in self.cache.newest_first():
            if state.event and state.existence is Existence.EXISTS:
                origins = (each.origin for each in self._origins_of(state.event.id) if each.origin)
                found = (each for each in origins if is_on_earth(each) and same.holds(source, Source.of(each)))
                if origin := next(found, None):
                    yield state.event, origin.id

    def newer_origin(self, event_id: str, origin: Origin, magnitude: Magnitude) -> str:
        """The origin that has taken the place of this one for magnitudes of that type, if any.

        scvsmag and scfinder each choose their origin themselves, so only one that they have gone on to counts.
        """
        for other in self._origins_of(event_id):
            if other.origin and older(origin.creation.created, other.origin.creation.created):
                ordinary = magnitude.type not in WAIT_FOR_LIKELIHOOD and other.arrivals
                if ordinary or magnitude.type in other.magnitude_types:
                    return other.origin.id
        return ""

    def _origins_of(self, event_id: str) -> Iterator[OriginState]:
        """The last to join first."""
        state = self.cache.get(event_id)
        for origin in map(self._origins.get, reversed(state.origins if state else {})):
            if origin and origin.event_id == event_id:
                yield origin

    def _start_anew(self, state: EventState, event: Event) -> None:
        # Origins that have joined since the removal stay: they came ahead of their event.
        for origin in map(self._origins.get, state.origins_at_removal):
            if origin and origin.event_id == event.id:
                origin.event_id = ""
        state.preferred, state.origins_at_removal = ("", ""), ()
