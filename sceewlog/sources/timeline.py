"""Turns event files back into the messages that made them, in order of time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import datetime, timedelta
from typing import TypeVar, cast

from sceewlog.files import safe_name
from sceewlog.model import Association, Comment, Event, EventChanged, Item, Magnitude, Origin, Pick
from sceewlog.readers.documents import Document
from sceewlog.readers.limits import Tally
from sceewlog.readers.notifier_log import LoggedMessage
from sceewlog.sources.archive import MOMENT, Archive, EarlierFiles
from sceewlog.times import EPOCH, iso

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
    reports: list[Sequence[LoggedMessage]] = []
    tally = Tally(" in all files; take them in parts")
    for document in documents:
        count = len(steps)
        if document.is_report:
            reports.append(document.messages)
            tally.add(document.items, document.name)
        elif document.messages:
            steps += _as_logged(document, earlier, steps[-1].time if steps else EPOCH)
        else:
            steps += (Step(time, items) for time, items in Archive(document.items, earlier).messages())
        for step in steps[count:]:
            tally.add(step.items, document.name)
    if reports:
        steps += _new_rows(reports, set(_estimates(steps).values()))
    return sorted(steps, key=lambda step: step.time)


def _new_rows(reports: Iterable[Sequence[LoggedMessage]], known: set[str]) -> Iterator[Step]:
    """An estimate is played once, and from a report only if no other kind of file has it: those know more of it."""
    for report in reports:
        steps = [Step(time, items) for time, items in report if time]
        estimates = _estimates(steps)
        repeated = {magnitude.id for magnitude, estimate in estimates.items() if estimate in known}
        known.update(estimates.values())
        if not repeated:
            yield from steps
        elif len(repeated) < len(estimates):
            # The origins stay, as later rows may rest on them.
            for step in steps:
                if items := [item for item in step.items if _magnitude_id(item) not in repeated]:
                    yield Step(step.time, items)


def _magnitude_id(item: Item) -> str:
    return item.id if isinstance(item, Magnitude) else item.parent_id if isinstance(item, Comment) else ""


def _estimates(steps: list[Step]) -> dict[Magnitude, str]:
    """What a report shows of each magnitude, with the event as a report's name has it."""
    event_of: dict[str, str] = {}
    magnitudes: list[tuple[Magnitude, datetime]] = []
    for step in steps:
        for item in step.items:
            if isinstance(item, Magnitude):
                magnitudes.append((item, item.creation.time or step.time))
            elif isinstance(item, Association):
                event_of[item.origin_id] = safe_name(item.event_id.partition("~")[0])
            elif isinstance(item, EventChanged):
                event_of.setdefault(item.event.preferred_origin_id, safe_name(item.event.id))
    return {
        each: f"{event_of.get(each.origin_id)}|{each.type}|{each.value:.2f}|{iso(time, 2)}" for each, time in magnitudes
    }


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
