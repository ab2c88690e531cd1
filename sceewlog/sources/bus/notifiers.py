"""From a message's notifiers to items, touching as few of them as can be."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

from seiscomp._core import BaseObject_className, MessageIterator_get, MessageIterator_step
from seiscomp.datamodel import OP_ADD, OP_REMOVE, _datamodel
from seiscomp.datamodel._datamodel import Notifier_Cast, Notifier_object, Notifier_operation, Notifier_parentID

from sceewlog.model import Association, EventChanged, EventRemoved, Item, Region
from sceewlog.sources.bus import objects

log = logging.getLogger(__name__)

_LONG_MESSAGE = 7
_MAX_COMMENTS = 4


def _event(parent_id: str, event: Any, operation: int) -> Item:
    if operation == OP_REMOVE:
        return EventRemoved(event.publicID())
    return objects.copy_event(event) if operation == OP_ADD else EventChanged(objects.copy_event(event))


def _region(parent_id: str, description: Any, operation: int) -> Item | None:
    return Region(parent_id, description.text()) if description.type() == objects.REGION_NAME else None


_READERS: dict[str, Callable[[str, Any, int], Item | None]] = {
    "Pick": lambda parent, pick, _: objects.copy_pick(pick),
    "Origin": lambda parent, origin, _: objects.copy_origin(origin),
    "Arrival": lambda parent, arrival, _: objects.copy_arrival(parent, arrival),
    "Magnitude": lambda parent, magnitude, _: objects.copy_magnitude(parent, magnitude),
    "Comment": lambda parent, comment, _: objects.copy_comment(parent, comment),
    "OriginReference": lambda parent, link, op: Association(parent, link.originID(), op == OP_REMOVE),
    "EventDescription": _region,
    "Event": _event,
}
_CASTS = {name: getattr(_datamodel, f"{name}_Cast") for name in _READERS}
_REMOVAL_MATTERS = ("Event", "OriginReference")


def _read(entry: Any) -> tuple[str, Item | None]:
    """The name of the notifier's class, and the item if it is one that matters."""
    notifier = Notifier_Cast(entry)
    thing = None if notifier is None else Notifier_object(notifier)
    if thing is None:
        return "", None
    name = BaseObject_className(thing)
    if name not in _READERS:
        return name, None
    operation = Notifier_operation(notifier)
    if operation == OP_REMOVE and name not in _REMOVAL_MATTERS:
        return name, None
    try:
        return name, _READERS[name](Notifier_parentID(notifier), _CASTS[name](thing), operation)
    except (ValueError, OverflowError, RuntimeError, TypeError, AttributeError) as error:
        log.error("a %s under %s is left out: %s", name, notifier.parentID(), error)
        return name, None


def _at(message: Any, start: int, stop: int) -> Iterator[Any]:
    """Stepping over a notifier costs a seventieth of looking at it."""
    iterator = message.iter().this
    for _ in range(start):
        MessageIterator_step(iterator)
    for _ in range(start, stop):
        yield MessageIterator_get(iterator)
        MessageIterator_step(iterator)


def read_all(message: Any, *spans: tuple[int, int]) -> list[Item]:
    entries = (entry for span in spans or ((0, message.size()),) for entry in _at(message, *span))
    return [item for entry in entries if (item := _read(entry)[1])]


def read_urgent(message: Any) -> tuple[list[Item], tuple[tuple[int, int], ...]]:
    """The items, and the spans of notifiers that are still to be read.

    scvsmag sends n station magnitudes, the magnitude, n contributions and the comments. In a message of that shape
    only the magnitude and comments are read now. The rest is read after the alert has left, so nothing is missed.
    """
    size = message.size()
    if size >= _LONG_MESSAGE:
        comments: list[Item] = []
        name = ""
        for entry in reversed(list(_at(message, size - _MAX_COMMENTS, size))):
            name, item = _read(entry)
            if name != "Comment" or item is None:
                break
            comments.insert(0, item)
        count, odd = divmod(size - len(comments) - 1, 2)
        if comments and name == "StationMagnitudeContribution" and not odd:
            name, magnitude = _read(next(_at(message, count, count + 1)))
            if name == "Magnitude" and magnitude:
                return [magnitude, *comments], ((0, count), (count + 1, 2 * count + 1))
    return read_all(message), ()
