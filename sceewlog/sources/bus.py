"""SeisComP's objects, from the tuples that the adapter makes of them."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import Any

from sceewlog import model
from sceewlog.logs import log
from sceewlog.times import EPOCH

_UNKNOWN = model.Creation()


def _time(since_epoch: int) -> datetime:
    return EPOCH + timedelta(0, 0, since_epoch)


def microseconds(time: datetime) -> int:
    return (time - EPOCH) // timedelta(microseconds=1)


def _creation(fields: Any) -> model.Creation:
    if fields is None:
        return _UNKNOWN
    agency, author, created, modified = fields
    return model.Creation(
        agency, author, None if created is None else _time(created), None if modified is None else _time(modified)
    )


def _with_creation(kind: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *fields: kind(*fields[:-1], _creation(fields[-1]))


def _origin(name: str, time: int, *fields: Any) -> model.Origin:
    """The adapter of release 1.1, which runs on until the module is restarted, sends no status."""
    return model.Origin(name, _time(time), *fields[:8], _creation(fields[-1]), *fields[8:-1])  # type: ignore[call-arg]


_event = _with_creation(model.Event)
_MAKERS: dict[str, Callable[..., model.Item]] = {
    "Pick": lambda name, time, *codes: model.Pick(name, _time(time), *codes),
    "Origin": _origin,
    "Arrival": model.Arrival,
    "Magnitude": _with_creation(model.Magnitude),
    "Comment": _with_creation(model.Comment),
    "Association": model.Association,
    "Region": model.Region,
    "Event": _event,
    "EventChanged": lambda *fields: model.EventChanged(_event(*fields)),
    "EventRemoved": model.EventRemoved,
    "Held": model.Held,
    "Fetched": lambda oldest, *took_s: model.Fetched(None if oldest is None else _time(oldest), *took_s),
}


def items_of(copies: Iterable[tuple[Any, ...]]) -> list[model.Item]:
    items = []
    for kind, *fields in copies:
        try:
            items.append(_MAKERS[kind](*fields))
        except OverflowError:
            log.error("the %s %s is left out: one of its times is out of range", kind, fields[0])
    return items
