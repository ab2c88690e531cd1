"""Copies SeisComP's objects into tuples: the name of a class of the model, then its fields. Times are microseconds.

Magnitudes and comments lie between message and alert, and there every call counts. Asking for an unset attribute
throws a C++ exception, the dearest step of all, so an object is first compared with one that lacks the attribute.
"""

import sys
from contextlib import suppress
from typing import Any, Callable, Optional, Tuple, TypeVar

from seiscomp import core, datamodel

T = TypeVar("T")
Plain = Tuple[Any, ...]


def direct(kind: Any, name: str) -> Any:
    """A method without its Python wrapper, or with it where this version of the bindings names things otherwise."""
    owner = next(each for each in kind.__mro__ if name in vars(each))
    module = sys.modules[owner.__module__]
    compiled = getattr(module, "_" + owner.__module__.rpartition(".")[2], None)
    return getattr(compiled, f"{owner.__name__}_{name}", None) or getattr(kind, name)


def _several(kind: Any, names: str) -> Any:
    return [direct(kind, name) for name in names.split()]


# SeisComP 7 added epochSeconds(); before that, seconds() counted from the epoch.
_seconds = direct(core.Time, "epochSeconds" if hasattr(core.Time, "epochSeconds") else "seconds")
_microseconds = direct(core.Time, "microseconds")
_same_info, _created, _set_created = _several(datamodel.CreationInfo, "__eq__ creationTime setCreationTime")
_version, _set_version = _several(datamodel.CreationInfo, "version setVersion")
_same_quantity, _value, _set_value = _several(datamodel.RealQuantity, "__eq__ value setValue")
_public_id, _quantity, _type, _stations = _several(datamodel.Magnitude, "publicID magnitude type stationCount")
_comment_id, _text = _several(datamodel.Comment, "id text")
_BARE_QUANTITY = datamodel.RealQuantity()


def _maybe(getter: Callable[..., T], *arguments: Any) -> Optional[T]:
    try:
        return getter(*arguments)
    except ValueError:
        return None


def _time(time: Any) -> Optional[int]:
    return None if time is None else int(_seconds(time) * 1000000 + _microseconds(time))


class _Creations:
    """For one class of object. Each usually has the creationInfo of the one before, but for its time and version."""

    def __init__(self, kind: Any) -> None:
        self._info_of = direct(kind, "creationInfo")
        self._model = datamodel.CreationInfo()
        self._names = "", ""
        self._has_version = False

    def copy(self, thing: Any) -> Optional[Plain]:
        info = _maybe(self._info_of, thing)
        if info is None:
            return None
        created = _maybe(_created, info)
        _set_created(self._model, created)
        if self._has_version:
            with suppress(TypeError):  # the bindings cannot take back what is not UTF-8
                _set_version(self._model, _version(info))
        if _same_info(self._model, info):
            return (*self._names, _time(created), None)
        self._model, self._names = datamodel.CreationInfo(info), (info.agencyID(), info.author())
        self._model.setModificationTime(None)
        self._has_version = bool(_version(info))
        modified = None if _same_info(self._model, info) else _maybe(info.modificationTime)
        return (*self._names, _time(created), _time(modified))


_magnitude_creation, _comment_creation, _origin_creation, _event_creation = (
    _Creations(kind).copy for kind in (datamodel.Magnitude, datamodel.Comment, datamodel.Origin, datamodel.Event)
)


def creation_time(thing: Any) -> Optional[int]:
    info = _maybe(thing.creationInfo)
    return None if info is None else _time(_maybe(info.creationTime))


def copy_magnitude(origin_id: str, magnitude: Any) -> Plain:
    quantity = _quantity(magnitude)
    value = _value(quantity)
    _set_value(_BARE_QUANTITY, value)
    uncertainty = None if _same_quantity(quantity, _BARE_QUANTITY) else _maybe(quantity.uncertainty)
    stations, creation = _maybe(_stations, magnitude), _magnitude_creation(magnitude)
    return "Magnitude", _public_id(magnitude), origin_id, _type(magnitude), value, uncertainty, stations, creation


def copy_comment(parent_id: str, comment: Any) -> Plain:
    return "Comment", parent_id, _comment_id(comment), _text(comment), _comment_creation(comment)


def copy_pick(pick: Any) -> Plain:
    stream = pick.waveformID()
    codes = stream.networkCode(), stream.stationCode(), stream.locationCode(), stream.channelCode()
    return ("Pick", pick.publicID(), _time(pick.time().value()), *codes)


def copy_arrival(origin_id: str, arrival: Any) -> Plain:
    return "Arrival", origin_id, arrival.pickID(), arrival.phase().code()


def copy_origin(origin: Any) -> Plain:
    time, latitude, longitude, depth = origin.time(), origin.latitude(), origin.longitude(), _maybe(origin.depth)
    mode, status = _maybe(origin.evaluationMode), _maybe(origin.evaluationStatus)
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
        "" if status is None else datamodel.EEvaluationStatusNames.name(status),
        _origin_creation(origin),
    )


def copy_event(event: Any, changed: bool = False) -> Plain:
    kind = _maybe(event.type)
    name = "" if kind is None else datamodel.EEventTypeNames.name(kind)
    preferred = event.preferredOriginID(), event.preferredMagnitudeID()
    return ("EventChanged" if changed else "Event", event.publicID(), name, *preferred, _event_creation(event))


def copy_region(event_id: str, description: Any) -> Optional[Plain]:
    return ("Region", event_id, description.text()) if description.type() == datamodel.REGION_NAME else None
