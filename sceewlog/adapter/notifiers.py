"""From a message's notifiers to plain values, touching as few of them as can be."""

from itertools import repeat
from typing import Any, Callable, Dict, List, Optional, Sequence, Tuple

from seiscomp import core, datamodel

from . import objects
from .log import log
from .objects import Plain, direct

Span = Tuple[int, int]

_LONG_MESSAGE = 7
_COMMENTS = 2


def _event(parent_id: str, event: Any, operation: int) -> Plain:
    if operation == datamodel.OP_REMOVE:
        return "EventRemoved", event.publicID()
    return objects.copy_event(event, changed=operation != datamodel.OP_ADD)


_READERS: Dict[str, Callable[[str, Any, int], Optional[Plain]]] = {
    "Pick": lambda parent, pick, _: objects.copy_pick(pick),
    "Origin": lambda parent, origin, _: objects.copy_origin(origin),
    "Arrival": lambda parent, arrival, _: objects.copy_arrival(parent, arrival),
    "Magnitude": lambda parent, magnitude, _: objects.copy_magnitude(parent, magnitude),
    "Comment": lambda parent, comment, _: objects.copy_comment(parent, comment),
    "OriginReference": lambda parent, link, op: ("Association", parent, link.originID(), op == datamodel.OP_REMOVE),
    "EventDescription": lambda parent, description, _: objects.copy_region(parent, description),
    "Event": _event,
}
_CASTS = {name: direct(getattr(datamodel, name), "Cast") for name in _READERS}
_as_notifier, _object = direct(datamodel.Notifier, "Cast"), direct(datamodel.Notifier, "object")
_operation, _parent_id = direct(datamodel.Notifier, "operation"), direct(datamodel.Notifier, "parentID")
_class_name = direct(core.BaseObject, "className")
_get, _step = direct(core.MessageIterator, "get"), direct(core.MessageIterator, "step")
_REMOVAL_MATTERS = ("Event", "OriginReference")


def _read(entry: Any) -> Tuple[str, Optional[Plain]]:
    """The name of the notifier's class, and its copy if it is one that matters."""
    notifier = _as_notifier(entry)
    thing = None if notifier is None else _object(notifier)
    if thing is None:
        return "", None
    name = _class_name(thing)
    if name not in _READERS:
        return name, None
    operation = _operation(notifier)
    if operation == datamodel.OP_REMOVE and name not in _REMOVAL_MATTERS:
        return name, None
    try:
        return name, _READERS[name](_parent_id(notifier), _CASTS[name](thing), operation)
    except (ValueError, OverflowError, RuntimeError, TypeError, AttributeError) as error:
        log("ERROR", f"a {name} under {notifier.parentID()!r} is left out: {error}")
        return name, None


def _skip(iterator: Any, count: int) -> None:
    """Stepping over a notifier costs far less than looking at it."""
    list(map(_step, repeat(iterator, count)))


def read_spans(message: Any, spans: Sequence[Span]) -> List[Plain]:
    """The spans must rise."""
    copies, iterator, position = [], message.iter(), 0
    for start, stop in spans:
        _skip(iterator, start - position)
        for _ in range(start, stop):
            copies.append(_read(_get(iterator))[1])
            _step(iterator)
        position = stop
    return [copy for copy in copies if copy]


def read_urgent(message: Any) -> Tuple[List[Plain], Sequence[Span]]:
    """The copies, and the spans of notifiers that are still to be read.

    scvsmag sends n station magnitudes, the magnitude, n contributions and two comments. In a message of that shape
    only the magnitude and comments are read now. The rest is read after the alert has left, so nothing is missed.
    """
    size = message.size()
    count, odd = divmod(size - _COMMENTS - 1, 2)
    if size >= _LONG_MESSAGE and not odd:
        iterator, found = message.iter(), []
        for distance in (count, count, 1, 1):
            _skip(iterator, distance)
            found.append(_read(_get(iterator)))
        names, copies = zip(*found)
        if names == ("Magnitude", "StationMagnitudeContribution", "Comment", "Comment"):
            return [copy for copy in copies if copy], ((0, count), (count + 1, 2 * count + 1))
    return read_spans(message, [(0, size)]), ()
