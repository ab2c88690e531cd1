"""Turns event files back into the messages that made them, in order of time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import datetime, timedelta
from typing import TypeVar, cast

from sceewlog.model import Comment, Event, EventChanged, Item, Magnitude, Origin, Pick
from sceewlog.readers.documents import Document
from sceewlog.sources.archive import MOMENT, Archive, EarlierFiles
from sceewlog.times import EPOCH

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Step:
    """One message, and when it came."""

    time: datetime
    items: list[Item]
    from_bus: bool = False


def timeline(documents: Iterable[Document]) -> list[Step]:
    """Messages with the same time keep the order of their files."""
    steps: list[Step] = []
    earlier = EarlierFiles()
    for document in documents:
        if document.messages:
            steps += _as_logged(document, earlier, steps[-1].time if steps else EPOCH)
        else:
            steps += (Step(time, items) for time, items in Archive(document.items, earlier).messages())
    return sorted(steps, key=lambda step: step.time)


def _as_logged(document: Document, earlier: EarlierFiles, latest: datetime) -> Iterator[Step]:
    last = None
    for logged, items in document.messages:
        things = [item.event if isinstance(item, EventChanged) else item for item in items]
        events = [each.id for each in things if isinstance(each, Event)]
        time = logged or _last_stamp(things)
        if time is None:
            since = [earlier.reached.get(event_id, EPOCH) for event_id in events] or [latest]
            time = max(max(since) + MOMENT, *(each.time for each in things if isinstance(each, Origin | Pick)), EPOCH)
        # A clock that was set back must not reorder a log.
        last = time = max(time, last or time)
        for event_id in events:
            earlier.reach(event_id, time)
        yield Step(time, items, document.is_log)


def _last_stamp(things: Iterable[Item]) -> datetime | None:
    stamps = (each.creation.time for each in things if isinstance(each, Origin | Magnitude | Comment | Event))
    return max(filter(None, stamps), default=None)


def shifted(value: T, by: timedelta) -> T:
    """A step, or any part of one, with every time moved."""
    if isinstance(value, datetime):
        return cast(T, value + by)
    if isinstance(value, list):
        return cast(T, [shifted(each, by) for each in value])
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{field.name: shifted(getattr(value, field.name), by) for field in fields(value)})
    return value
