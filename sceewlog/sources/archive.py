"""Works out when each object of an event file was sent.

An object comes at its creation time, and a magnitude or an event's state at its modification time. An object is
"untimed" if it has no time, or if it changed since an earlier file while its time did not. It then follows its
last pick and the earlier files of its event.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sceewlog.model import Arrival, Association, Comment, Event, EventChanged, Item, Magnitude, Origin, Pick, Region
from sceewlog.times import EPOCH

MOMENT = timedelta(milliseconds=1)
_SAME_MESSAGE = timedelta(seconds=1)


class _Version(NamedTuple):
    """An origin or a magnitude as a file had it, with its arrivals or comments, and as it was played."""

    written: Origin | Magnitude
    parts: list[Any]
    time: datetime
    played: Origin | Magnitude


@dataclass
class EarlierFiles:
    reached: dict[str, datetime] = field(default_factory=dict)  # by event, the time of its last message
    origins: dict[str, _Version] = field(default_factory=dict)
    magnitudes: dict[str, _Version] = field(default_factory=dict)

    def reach(self, event_id: str, time: datetime) -> None:
        self.reached[event_id] = max(time, self.reached.get(event_id, time))


class Archive:
    def __init__(self, items: list[Item], earlier: EarlierFiles) -> None:
        self._earlier = earlier
        self._picks = {item.id: item for item in items if isinstance(item, Pick)}
        self._origins = [item for item in items if isinstance(item, Origin)]
        self._magnitudes = [item for item in items if isinstance(item, Magnitude)]
        self._events = [item for item in items if isinstance(item, Event)]
        self._children: dict[tuple[type, str], list[Any]] = defaultdict(list)
        self._event_of = {event.preferred_origin_id: event.id for event in self._events}
        for item in items:
            if isinstance(item, Arrival | Magnitude):
                self._children[type(item), item.origin_id].append(item)
            elif isinstance(item, Comment):
                self._children[Comment, item.parent_id].append(item)
            elif isinstance(item, Region | Association):
                self._children[type(item), item.event_id].append(item)
            if isinstance(item, Association):
                self._event_of[item.origin_id] = item.event_id
        # The untimed objects of a later file are one message, so that its event type holds for all of them.
        self._sequel_time = {e.id: earlier.reached[e.id] + MOMENT for e in self._events if e.id in earlier.reached}
        for origin in self._origins:
            if (event_id := self._event_of.get(origin.id, "")) in self._sequel_time:
                self._sequel_time[event_id] = max(self._sequel_time[event_id], self._last_pick(origin))
        self._changed: dict[str, bool] = {}  # the origins that differ from before, and whether they are untimed
        self._messages: dict[datetime, list[Item]] = defaultdict(list)

    def messages(self) -> Iterator[tuple[datetime, list[Item]]]:
        """What has the same time is one message, in which an event's state comes last."""
        for origin in self._origins:
            self._add_origin(origin)
        for magnitude in self._magnitudes:
            self._add_magnitude(magnitude)
        for event in self._events:
            self._add_event(event)
        return iter(sorted(self._messages.items(), key=lambda message: message[0]))

    def _of(self, kind: type, parent_id: str) -> list[Any]:
        return self._children.get((kind, parent_id), [])

    def _picks_of(self, origin: Origin) -> list[Pick]:
        return [self._picks[each.pick_id] for each in self._of(Arrival, origin.id) if each.pick_id in self._picks]

    def _last_pick(self, origin: Origin) -> datetime:
        return max([origin.time, *(pick.time for pick in self._picks_of(origin))])

    def _after_earlier_files(self, origin_id: str, before: _Version | None, at_least: datetime) -> datetime:
        time = max(at_least, self._sequel_time.get(self._event_of.get(origin_id, ""), at_least))
        return max(time, before.time + MOMENT) if before else time

    def _add_origin(self, origin: Origin) -> None:
        arrivals, before = self._of(Arrival, origin.id), self._earlier.origins.get(origin.id)
        creation = origin.creation
        # A dump can lack the arrivals; only without times do other arrivals make another version.
        if before and before.written == origin and (creation.time or before.parts == arrivals):
            time = before.time
        else:
            # Its magnitudes need a modified origin from its creation on, unless an earlier file has that version.
            own = creation.time if before else creation.created or creation.modified
            if before and own == before.written.creation.time:
                own = None
            if own is None and not before:
                stamps = (each.creation.created for each in self._of(Magnitude, origin.id))
                own = min(filter(None, stamps), default=None)
            if before:
                self._changed[origin.id] = own is None
            time = own or self._after_earlier_files(origin.id, before, self._last_pick(origin))
        self._earlier.origins[origin.id] = _Version(origin, arrivals, time, origin)
        self._messages[time] += [*self._picks_of(origin), origin, *arrivals]

    def _add_magnitude(self, magnitude: Magnitude) -> None:
        comments, before = self._of(Comment, magnitude.id), self._earlier.magnitudes.get(magnitude.id)
        own, played = magnitude.creation.time, magnitude
        if before and not self._is_revised(magnitude, comments, before):
            assert isinstance(before.played, Magnitude)
            time, played = before.time, before.played
        elif own and not (before and own == before.written.creation.time):
            time = own
        else:
            origin = self._earlier.origins.get(magnitude.origin_id)
            time = self._after_earlier_files(magnitude.origin_id, before, origin.time if origin else self._start())
            if before:  # without a time of its own, the core would take it for a repeat
                played = replace(magnitude, creation=replace(magnitude.creation, modified=time))
        self._earlier.magnitudes[magnitude.id] = _Version(magnitude, comments, time, played)
        self._messages[time].append(played)
        for comment in comments:
            created = comment.creation.created
            self._messages[created if created and created > time + _SAME_MESSAGE else time].append(comment)

    def _is_revised(self, magnitude: Magnitude, comments: list[Comment], before: _Version) -> bool:
        if magnitude != before.written:
            return True
        if magnitude.creation.time:
            return self._changed.get(magnitude.origin_id, False)
        return magnitude.origin_id in self._changed or bool(comments and before.parts and comments != before.parts)

    def _start(self) -> datetime:
        return next(iter(self._messages), EPOCH)

    def _add_event(self, event: Event) -> None:
        origins, reached = self._earlier.origins, self._earlier.reached.get(event.id)
        joins = dict.fromkeys(self._of(Association, event.id))
        if event.preferred_origin_id:
            joins[Association(event.id, event.preferred_origin_id)] = None
        times = {join: origins[join.origin_id].time for join in joins if join.origin_id in origins}
        modified = event.creation.modified
        born = event.creation.created or min(times.values(), default=modified or reached or EPOCH)
        # A type with no modification time has held from the start, unless an earlier file showed the event without it.
        from_start = modified is None and reached is None
        first = Event(event.id, event.type if from_start else "", creation=replace(event.creation, modified=None))
        self._messages[born] += [first, *self._of(Region, event.id)]
        for join in joins:
            self._messages[max(born, times.get(join, born))].append(join)
        preferred = origins.get(event.preferred_origin_id), self._earlier.magnitudes.get(event.preferred_magnitude_id)
        magnitudes = (each.id for join in joins for each in self._of(Magnitude, join.origin_id))
        last = max([born, *times.values(), *(self._earlier.magnitudes[each].time for each in magnitudes)])
        changed = modified or max(born, reached or born, *(each.time for each in preferred if each))
        if not modified and (sequel := self._sequel_time.get(event.id)) in self._messages:
            changed = max(changed, sequel or changed)
        self._messages[max(born, changed)].append(EventChanged(event))
        self._earlier.reach(event.id, max(last, changed))
