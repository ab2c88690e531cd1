"""Tells apart the events that have had one ID. scevent gives a removed event's ID to the next earthquake."""

from dataclasses import dataclass, replace
from datetime import datetime

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.histories import MAX_REMEMBERED_EVENTS, MEMORY_S
from sceewlog.model import Event


@dataclass(slots=True)
class _Holder:
    generation: int = 1
    created: datetime | None = None
    removed: bool = False


class Generations:
    """An event is known by its ID and its creation time."""

    def __init__(self) -> None:
        self._holders: ExpiringCache[_Holder] = ExpiringCache(2 * MAX_REMEMBERED_EVENTS)

    def current(self, event_id: str) -> Event:
        """The event that has the ID now, with nothing but its generation and creation time."""
        holder = self._holders.get(event_id)
        event = Event(event_id)
        if holder is None:
            return event
        return replace(event, creation=replace(event.creation, created=holder.created), generation=holder.generation)

    def is_removed(self, event_id: str) -> bool:
        return bool((holder := self._holders.get(event_id)) and holder.removed)

    def stamp(self, event: Event, from_bus: bool, now: float) -> Event | None:
        """With its generation, or None if it is a late word of an earlier one.

        Files and the feed may give one event several creation times, so there a new one needs a removal before it.
        """
        holder, created = self._holders.use(event.id, _Holder, now), event.creation.created
        if created and holder.created and created != holder.created:
            if created < holder.created and holder.generation > 1:
                return None
            if holder.removed or (from_bus and created > holder.created):
                holder.generation, holder.created, holder.removed = holder.generation + 1, created, False
        holder.created = holder.created or created
        return event if event.generation == holder.generation else replace(event, generation=holder.generation)

    def set_removed(self, event_id: str, removed: bool, now: float) -> None:
        self._holders.use(event_id, _Holder, now).removed = removed

    def restore(self, event: Event, removed: bool, now: float) -> bool:
        """Says whether it is the latest to have its ID, of those restored so far."""
        holder = self._holders.use(event.id, _Holder, now)
        if event.generation < holder.generation:
            return False
        if event.generation > holder.generation:
            holder.generation, holder.created, holder.removed = event.generation, None, False
        holder.created, holder.removed = holder.created or event.creation.created, holder.removed or removed
        return True

    def expire(self, now: float) -> None:
        # Later than the histories, or a new event could get the key of one that is still remembered.
        self._holders.expire(now - 2 * MEMORY_S, 500)
