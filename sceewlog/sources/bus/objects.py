"""Copies SeisComP's objects, which are not thread-safe, into the model. An unset attribute raises ValueError there."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, TypeVar

from seiscomp import datamodel

from sceewlog.model import Arrival, Comment, Creation, Event, Magnitude, Origin, Pick
from sceewlog.times import EPOCH

T = TypeVar("T")

REGION_NAME = datamodel.REGION_NAME


def _maybe(getter: Callable[[], T]) -> T | None:
    try:
        return getter()
    except ValueError:
        return None


def _time(time: Any) -> datetime:
    # SeisComP 7 renamed seconds() when it came to mean those of the minute.
    seconds = time.epochSeconds() if hasattr(time, "epochSeconds") else time.seconds()
    return EPOCH + timedelta(0, seconds, time.microseconds())


def _creation(thing: Any) -> Creation:
    info = _maybe(thing.creationInfo)
    if info is None:
        return Creation()
    created, modified = _maybe(info.creationTime), _maybe(info.modificationTime)
    return Creation(
        info.agencyID(),
        info.author(),
        None if created is None else _time(created),
        None if modified is None else _time(modified),
    )


def copy_pick(pick: Any) -> Pick:
    stream = pick.waveformID()
    codes = stream.networkCode(), stream.stationCode(), stream.locationCode(), stream.channelCode()
    return Pick(pick.publicID(), _time(pick.time().value()), *codes)


def copy_arrival(origin_id: str, arrival: Any) -> Arrival:
    return Arrival(origin_id, arrival.pickID(), arrival.phase().code())


def copy_origin(origin: Any) -> Origin:
    time, latitude, longitude, depth = origin.time(), origin.latitude(), origin.longitude(), _maybe(origin.depth)
    mode = _maybe(origin.evaluationMode)
    return Origin(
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


def copy_magnitude(origin_id: str, magnitude: Any) -> Magnitude:
    quantity = magnitude.magnitude()
    return Magnitude(
        magnitude.publicID(),
        origin_id,
        magnitude.type(),
        quantity.value(),
        _maybe(quantity.uncertainty),
        _maybe(magnitude.stationCount),
        _creation(magnitude),
    )


def copy_comment(parent_id: str, comment: Any) -> Comment:
    return Comment(parent_id, comment.id(), comment.text(), _creation(comment))


def copy_event(event: Any) -> Event:
    kind = _maybe(event.type)
    name = "" if kind is None else datamodel.EEventTypeNames.name(kind)
    return Event(event.publicID(), name, event.preferredOriginID(), event.preferredMagnitudeID(), _creation(event))
