"""Turns event files back into the messages that made them, in order of creation."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import datetime, timedelta
from typing import Any, TypeVar

from sceewlog.model import Arrival, Association, Comment, Event, EventChanged, Item, Magnitude, Origin, Pick, Region
from sceewlog.readers.documents import Document
from sceewlog.times import EPOCH

T = TypeVar("T")

_SAME_MESSAGE = timedelta(seconds=1)
_MOMENT = timedelta(milliseconds=1)
# Of messages with the same time, the kinds that others depend on go first.
_ORIGIN, _EVENT, _ASSOCIATION, _TYPE, _MAGNITUDE, _CHANGE = range(6)


@dataclass(frozen=True, slots=True)
class Step:
    time: datetime
    rank: int
    items: list[Item]


def timeline(documents: Iterable[Document]) -> list[Step]:
    steps: list[Step] = []
    reached: dict[str, datetime] = {}  # by event, the last time in the files so far
    seen: set[str] = set()
    for document in documents:
        new = list(
            _as_message(document.items, reached)
            if document.is_message
            else _Archive(document.items, reached, seen).steps()
        )
        steps += new
        if new:
            end = max(step.time for step in new)
            for item in document.items:
                if event := item if isinstance(item, Event) else item.event if isinstance(item, EventChanged) else None:
                    reached[event.id] = max(end, reached.get(event.id, end))
        seen.update(item.id for item in document.items if isinstance(item, Origin | Magnitude))
    return sorted(steps, key=lambda step: (step.time, step.rank))


def _as_message(items: list[Item], reached: dict[str, datetime]) -> Iterator[Step]:
    for item in items[:1]:
        event = item.event if isinstance(item, EventChanged) else item
        assert isinstance(event, Event)
        earliest = max((each.time for each in items if isinstance(each, Origin)), default=EPOCH)
        yield Step(event.creation.time or max(earliest, reached.get(event.id, EPOCH) + _MOMENT), _MAGNITUDE, items)


class _Archive:
    """One file's objects. Those with no creation time follow their last pick, and the files before."""

    def __init__(self, items: list[Item], reached: dict[str, datetime], seen: set[str]) -> None:
        self._items = items
        self._reached = reached
        self._seen = seen
        self._picks = {item.id: item for item in items if isinstance(item, Pick)}
        self._children: dict[str, list[Any]] = defaultdict(list)
        self._event_of: dict[str, str] = {}
        for item in items:
            if isinstance(item, Arrival | Magnitude):
                self._children[item.origin_id].append(item)
            elif isinstance(item, Comment):
                self._children[item.parent_id].append(item)
            elif isinstance(item, Region | Association):
                self._children[item.event_id].append(item)
            if isinstance(item, Association):
                self._event_of[item.origin_id] = item.event_id
        self._times: dict[str, datetime] = {}

    def steps(self) -> Iterator[Step]:
        for item in self._items:
            if isinstance(item, Origin):
                yield self._origin(item)
        start = min(self._times.values(), default=EPOCH)
        for item in self._items:
            if isinstance(item, Magnitude):
                yield from self._magnitude(item, start)
        for item in self._items:
            if isinstance(item, Event):
                yield from self._event(item)

    def _own_time(self, item: Origin | Magnitude) -> datetime | None:
        """An object that an earlier file had too is here as its modification."""
        return item.creation.time if item.id in self._seen else item.creation.created or item.creation.modified

    def _origin(self, origin: Origin) -> Step:
        children = self._children[origin.id]
        arrivals = [each for each in children if isinstance(each, Arrival)]
        picks = [self._picks[each.pick_id] for each in arrivals if each.pick_id in self._picks]
        stamps = [each.creation.created for each in children if isinstance(each, Magnitude) and each.creation.created]
        after_earlier_files = self._reached.get(self._event_of.get(origin.id, ""), origin.time - _MOMENT) + _MOMENT
        guess = min(stamps) if stamps else max(origin.time, after_earlier_files, *(pick.time for pick in picks))
        self._times[origin.id] = time = self._own_time(origin) or guess
        return Step(time, _ORIGIN, [*picks, origin, *arrivals])

    def _magnitude(self, magnitude: Magnitude, start: datetime) -> Iterator[Step]:
        self._times[magnitude.id] = time = self._own_time(magnitude) or self._times.get(magnitude.origin_id, start)
        together: list[Item] = [magnitude]
        for comment in self._children[magnitude.id]:
            if isinstance(comment, Comment):
                if (
                    comment.creation.created
                    and comment.creation.created > (magnitude.creation.time or time) + _SAME_MESSAGE
                ):
                    yield Step(comment.creation.created, _CHANGE, [comment])
                else:
                    together.append(comment)
        yield Step(time, _MAGNITUDE, together)

    def _event(self, event: Event) -> Iterator[Step]:
        children = self._children[event.id]
        joins = [each for each in children if isinstance(each, Association)]
        if event.preferred_origin_id:
            joins.append(Association(event.id, event.preferred_origin_id))
        origins = [self._times[each.origin_id] for each in joins if each.origin_id in self._times]
        born = event.creation.created or min(
            origins, default=event.creation.modified or self._reached.get(event.id, EPOCH)
        )
        # A type with no modification time has held from the start, unless an earlier file showed the event without it.
        from_start = event.creation.modified is None and event.id not in self._reached
        first = Event(event.id, event.type if from_start else "", creation=replace(event.creation, modified=None))
        yield Step(born, _EVENT, [first, *(each for each in children if isinstance(each, Region))])
        for join in dict.fromkeys(joins):
            yield Step(max(born, self._times.get(join.origin_id, born)), _ASSOCIATION, [join])
        preferred = [self._times.get(name, born) for name in (event.preferred_origin_id, event.preferred_magnitude_id)]
        changed = event.creation.modified or max(born, *preferred, self._reached.get(event.id, born))
        yield Step(max(born, changed), _TYPE if event.creation.modified else _CHANGE, [EventChanged(event)])


def shifted(value: T, by: timedelta) -> T:
    """A step, or any part of one, with every time moved."""
    moved: Any = value
    if isinstance(value, datetime):
        moved = value + by
    elif isinstance(value, list):
        moved = [shifted(each, by) for each in value]
    elif is_dataclass(value) and not isinstance(value, type):
        moved = replace(value, **{field.name: shifted(getattr(value, field.name), by) for field in fields(value)})
    result: T = moved
    return result
