"""Copies SeisComP's objects, which are not thread-safe, into the model. An unset attribute raises ValueError there.

Magnitudes and comments lie between message and alert, so they call the compiled functions without their wrappers.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, TypeVar

from seiscomp import _core, datamodel
from seiscomp.datamodel._datamodel import (
    Comment_creationInfo,
    Comment_id,
    Comment_text,
    CreationInfo___eq__,
    CreationInfo_agencyID,
    CreationInfo_author,
    CreationInfo_creationTime,
    CreationInfo_setCreationTime,
    Magnitude_creationInfo,
    Magnitude_magnitude,
    Magnitude_stationCount,
    Magnitude_type,
    PublicObject_publicID,
    RealQuantity___eq__,
    RealQuantity_setValue,
    RealQuantity_value,
)

from sceewlog.model import Arrival, Comment, Creation, Event, Magnitude, Origin, Pick
from sceewlog.times import EPOCH

T = TypeVar("T")

REGION_NAME = datamodel.REGION_NAME
# SeisComP 7 added epochSeconds(); before that, seconds() counted from the epoch.
_seconds = getattr(_core, "Time_epochSeconds", None) or _core.Time_seconds
_microseconds = _core.Time_microseconds
_BARE_QUANTITY = datamodel.RealQuantity()


def _maybe(getter: Callable[..., T], *arguments: Any) -> T | None:
    try:
        return getter(*arguments)
    except ValueError:
        return None


def _time(time: Any) -> datetime:
    return EPOCH + timedelta(0, _seconds(time), _microseconds(time))


class _Creations:
    """Asking for an unset attribute throws a C++ exception, the dearest step between message and alert.

    So a creationInfo is first compared with a plain one: that of the last object, as a message's objects often share
    theirs, and then one that has only its agency, author and creation time.
    """

    def __init__(self) -> None:
        self._plain = datamodel.CreationInfo()
        self._copy = Creation()

    def copy(self, info: Any) -> Creation:
        if info is None:
            return Creation()
        if CreationInfo___eq__(info, self._plain):
            return self._copy
        agency, author = CreationInfo_agencyID(info), CreationInfo_author(info)
        created = _maybe(CreationInfo_creationTime, info)
        copy = Creation(agency, author, None if created is None else _time(created))
        if (agency + author).isascii():  # the bindings cannot take back what is not UTF-8
            if (agency, author) != (self._copy.agency, self._copy.author):
                self._plain.setAgencyID(agency)
                self._plain.setAuthor(author)
            CreationInfo_setCreationTime(self._plain, created)
            self._copy = copy
            if CreationInfo___eq__(info, self._plain):
                return copy
        modified = _maybe(info.modificationTime)
        return copy if modified is None else replace(copy, modified=_time(modified))


_creation = _Creations().copy


def copy_magnitude(origin_id: str, magnitude: Any) -> Magnitude:
    quantity = Magnitude_magnitude(magnitude)
    value = RealQuantity_value(quantity)
    RealQuantity_setValue(_BARE_QUANTITY, value)
    return Magnitude(
        PublicObject_publicID(magnitude),
        origin_id,
        Magnitude_type(magnitude),
        value,
        None if RealQuantity___eq__(quantity, _BARE_QUANTITY) else _maybe(quantity.uncertainty),
        _maybe(Magnitude_stationCount, magnitude),
        _creation(_maybe(Magnitude_creationInfo, magnitude)),
    )


def copy_comment(parent_id: str, comment: Any) -> Comment:
    creation = _creation(_maybe(Comment_creationInfo, comment))
    return Comment(parent_id, Comment_id(comment), Comment_text(comment), creation)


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
        _creation(_maybe(origin.creationInfo)),
    )


def copy_event(event: Any) -> Event:
    kind = _maybe(event.type)
    name = "" if kind is None else datamodel.EEventTypeNames.name(kind)
    creation = _creation(_maybe(event.creationInfo))
    return Event(event.publicID(), name, event.preferredOriginID(), event.preferredMagnitudeID(), creation)
