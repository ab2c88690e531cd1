"""From a message's notifiers to plain values, touching as few of them as can be."""

from typing import Any, Callable, Dict, Iterator, List, Optional, Sequence, Tuple

from seiscomp import datamodel

from . import objects
from .log import log
from .objects import Plain

Span = Tuple[int, int]

_LONG_MESSAGE = 7
_MAX_COMMENTS = 4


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
_CASTS = {name: getattr(datamodel, name).Cast for name in _READERS}
_REMOVAL_MATTERS = ("Event", "OriginReference")


def _read(entry: Any) -> Tuple[str, Optional[Plain]]:
    """The name of the notifier's class, and its copy if it is one that matters."""
    notifier = datamodel.Notifier.Cast(entry)
    thing = None if notifier is None else notifier.object()
    if thing is None:
        return "", None
    name = thing.className()
    if name not in _READERS:
        return name, None
    operation = notifier.operation()
    if operation == datamodel.OP_REMOVE and name not in _REMOVAL_MATTERS:
        return name, None
    try:
        return name, _READERS[name](notifier.parentID(), _CASTS[name](thing), operation)
    except (ValueError, OverflowError, RuntimeError, TypeError, AttributeError) as error:
        log("ERROR", f"a {name} under {notifier.parentID()!r} is left out: {error}")
        return name, None


def _at(message: Any, start: int, stop: int) -> Iterator[Any]:
    """Stepping over a notifier costs far less than looking at it."""
    iterator = message.iter()
    step = iterator.step
    for _ in range(start):
        step()
    for _ in range(start, stop):
        yield iterator.get()
        step()


def read_spans(message: Any, spans: Sequence[Span]) -> List[Plain]:
    copies = (_read(entry)[1] for span in spans for entry in _at(message, *span))
    return [copy for copy in copies if copy]


def read_urgent(message: Any) -> Tuple[List[Plain], Sequence[Span]]:
    """The copies, and the spans of notifiers that are still to be read.

    scvsmag sends n station magnitudes, the magnitude, n contributions and the comments. In a message of that shape
    only the magnitude and comments are read now. The rest is read after the alert has left, so nothing is missed.
    """
    size = message.size()
    if size >= _LONG_MESSAGE:
        comments: List[Plain] = []
        name = ""
        for entry in reversed(list(_at(message, size - _MAX_COMMENTS, size))):
            name, copy = _read(entry)
            if name != "Comment" or copy is None:
                break
            comments.insert(0, copy)
        count, odd = divmod(size - len(comments) - 1, 2)
        if comments and name == "StationMagnitudeContribution" and not odd:
            name, magnitude = _read(next(_at(message, count, count + 1)))
            if name == "Magnitude" and magnitude:
                return [magnitude, *comments], ((0, count), (count + 1, 2 * count + 1))
    return read_spans(message, [(0, size)]), ()
