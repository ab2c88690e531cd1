"""Copies SeisComP's objects into tuples: the name of a class of the model, then its fields. Times are microseconds.

Asking for an unset attribute throws a C++ exception, the dearest step between message and alert. So where one is
usually unset, the object is first compared with a copy that lacks it.
"""

from typing import Any, Callable, Optional, Tuple, TypeVar

from seiscomp import core, datamodel

T = TypeVar("T")
Plain = Tuple[Any, ...]

# SeisComP 7 added epochSeconds(); before that, seconds() counted from the epoch.
_seconds = getattr(core.Time, "epochSeconds", None) or core.Time.seconds


def _maybe(getter: Callable[[], T]) -> Optional[T]:
    try:
        return getter()
    except ValueError:
        return None


def _time(time: Any) -> Optional[int]:
    return None if time is None else int(_seconds(time) * 1000000 + time.microseconds())


def _creation(thing: Any) -> Optional[Plain]:
    info = _maybe(thing.creationInfo)
    if info is None:
        return None
    unmodified = datamodel.CreationInfo(info)
    unmodified.setModificationTime(None)
    modified = None if unmodified == info else _maybe(info.modificationTime)
    return info.agencyID(), info.author(), _time(_maybe(info.creationTime)), _time(modified)


def creation_time(thing: Any) -> Optional[int]:
    info = _maybe(thing.creationInfo)
    return None if info is None else _time(_maybe(info.creationTime))


def copy_magnitude(origin_id: str, magnitude: Any) -> Plain:
    quantity = magnitude.magnitude()
    value = quantity.value()
    uncertainty = None if quantity == datamodel.RealQuantity(value) else _maybe(quantity.uncertainty)
    stations, creation = _maybe(magnitude.stationCount), _creation(magnitude)
    return "Magnitude", magnitude.publicID(), origin_id, magnitude.type(), value, uncertainty, stations, creation


def copy_comment(parent_id: str, comment: Any) -> Plain:
    return "Comment", parent_id, comment.id(), comment.text(), _creation(comment)


def copy_pick(pick: Any) -> Plain:
    stream = pick.waveformID()
    codes = stream.networkCode(), stream.stationCode(), stream.locationCode(), stream.channelCode()
    return ("Pick", pick.publicID(), _time(pick.time().value()), *codes)


def copy_arrival(origin_id: str, arrival: Any) -> Plain:
    return "Arrival", origin_id, arrival.pickID(), arrival.phase().code()


def copy_origin(origin: Any) -> Plain:
    time, latitude, longitude, depth = origin.time(), origin.latitude(), origin.longitude(), _maybe(origin.depth)
    mode = _maybe(origin.evaluationMode)
    return (
        "Origin",
        origin.publicID(),
        _time(time.value()),
        latitude.value(),
        longitude.value(),
        None if depth is None else depth.value(),
        _maybe(time.uncertainty),
        _maybe(latitude.uncertainty),
        _maybe(longitude.uncertainty),
        None if depth is None else _maybe(depth.uncertainty),
        "" if mode is None else "manual" if mode == datamodel.MANUAL else "automatic",
        _creation(origin),
    )


def copy_event(event: Any, changed: bool = False) -> Plain:
    kind = _maybe(event.type)
    name = "" if kind is None else datamodel.EEventTypeNames.name(kind)
    preferred = event.preferredOriginID(), event.preferredMagnitudeID()
    return ("EventChanged" if changed else "Event", event.publicID(), name, *preferred, _creation(event))


def copy_region(event_id: str, description: Any) -> Optional[Plain]:
    return ("Region", event_id, description.text()) if description.type() == datamodel.REGION_NAME else None
