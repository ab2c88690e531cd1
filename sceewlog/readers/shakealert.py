"""ShakeAlert's event messages, read leniently: units and the order of elements are not checked."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from math import cos, isfinite, radians

from sceewlog import model
from sceewlog.core.updates import DEPTH_RANGE_KM
from sceewlog.errors import InputError
from sceewlog.geo.intensity import pga_cm_s2, pgv_cm_s
from sceewlog.geo.sphere import KM_PER_DEGREE, wrap
from sceewlog.model import Contour, Item, LatLon
from sceewlog.readers.xml import Element, children, count_of, number_of, required_number, text_of, time_of
from sceewlog.times import parse_time

log = logging.getLogger(__name__)

_UNKNOWN_BELOW = -900  # -999 and -12345 both stand for a missing value
_MAX_RING_POINTS = 10_000
_KINDS = ("new", "update", "delete", "follow_up")


def read_shakealert(root: Element, name: str, test_prefix: str = "") -> list[Item]:
    """Each version is a new origin, and a modification of the event's one magnitude."""
    kind = (root.get("message_type") or "new").strip().lower()
    core = next(iter(children(root, "core_info")), None)
    verdict = next((each.get("follow_up_type") or "" for each in children(root, "follow_up_info")), "").strip().lower()
    if kind == "follow_up" and core is None:
        return []
    if core is None or not (core.get("id") or "").strip() or kind not in _KINDS:
        raise InputError(
            f"{name}: needs core_info with an id, and new, update, delete or follow_up as its message_type"
        )
    test = (root.get("category") or "live").strip().lower() not in ("live", "actual")
    event_id = (test_prefix if test else "") + core.get("id", "").strip()
    time = _timestamp(root, name)
    creation = model.Creation("ShakeAlert", root.get("orig_sys") or "", time)
    event = model.Event(event_id, creation=model.Creation("ShakeAlert", "", time, time))
    if kind == "delete":
        return [model.EventChanged(replace(event, type=model.NOT_EXISTING))]
    version = int(digits[0]) if (digits := re.fullmatch(r"[0-9]{1,9}", (root.get("version") or "").strip())) else 0
    try:
        origin = _origin(core, f"{event_id}/origin/{version}", creation)
    except ValueError as error:
        raise InputError(f"{name}:{core.sourceline}: {error}") from error
    if kind == "follow_up":  # a solution of its own, which is no update
        origin = replace(origin, id=f"{event_id}/review/{version}", status="reviewed")
        feed = model.FeedInfo(version, test, follow_up=verdict or "true")
        review = model.Magnitude(
            f"{event_id}/review", origin.id, "Mw", required_number(core, "mag"), creation=creation, feed=feed
        )
        return [event, origin, model.Association(event_id, origin.id), review]
    feed = model.FeedInfo(version, test, *_shaking(root, name))
    value, stations = required_number(core, "mag"), count_of(core, "num_stations")
    uncertainty = _known(core, "mag_uncer")
    magnitude = model.Magnitude(f"{event_id}/Mw", origin.id, "Mw", value, uncertainty, stations, creation, feed)
    # Only `new` brings a deleted event back.
    sighting = model.EventChanged(event) if kind == "new" else event
    items: list[Item] = [sighting, origin, model.Association(event_id, origin.id), magnitude]
    if _known(core, "likelihood") is not None:
        items.append(model.Comment(magnitude.id, model.LIKELIHOOD, text_of(core, "likelihood"), creation))
    return items


def _timestamp(root: Element, name: str) -> datetime | None:
    text = root.get("timestamp")
    try:
        time = parse_time(text) if text else None
    except ValueError:
        log.warning("%s: timestamp %r is not a time, so the time of arrival is used", name, text)
        return None
    return time if time and 1970 < time.year <= 9000 else None


def _known(element: Element, name: str) -> float | None:
    value = number_of(element, name)
    return None if value is not None and value < _UNKNOWN_BELOW else value


def _origin(core: Element, origin_id: str, creation: model.Creation) -> model.Origin:
    latitude, north, east = required_number(core, "lat"), _known(core, "lat_uncer"), _known(core, "lon_uncer")
    return model.Origin(
        origin_id,
        time_of(core, "orig_time"),
        latitude,
        required_number(core, "lon"),
        _known(core, "depth"),
        _known(core, "orig_time_uncer"),
        north and north * KM_PER_DEGREE,
        east and east * KM_PER_DEGREE * cos(radians(latitude)) if isfinite(latitude) else None,
        _known(core, "depth_uncer"),
        "automatic",
        creation,
    )


def _shaking(root: Element, name: str) -> tuple[tuple[Contour, ...], tuple[LatLon, ...], tuple[float, ...]]:
    """The contours, the fault and its depths. An error in these costs no alert: the shaking is then predicted here."""
    contours: tuple[Contour, ...] = ()
    try:
        contours = tuple(sorted(_contours(root), key=lambda contour: contour.mmi))
    except ValueError as error:
        log.warning("%s: its gm_info is left out: %s", name, error)
    first = next(root.iter("{*}finite_fault"), None)
    vertices = [] if first is None else list(first.iter("{*}vertex"))
    try:
        fault = tuple(_point(text_of(vertex, "lat"), text_of(vertex, "lon")) for vertex in vertices)
    except ValueError as error:
        log.warning("%s: its fault_info is left out: %s", name, error)
        return contours, (), ()
    depths = tuple(required_number(vertex, "depth") for vertex in vertices)
    low, high = DEPTH_RANGE_KM
    return contours, fault, depths if all(low <= depth <= high for depth in depths) else ()


def _contours(root: Element) -> Iterator[Contour]:
    for element in root.iter("{*}contour"):
        mmi = required_number(element, "MMI")
        numbers = re.split(r"[\s,]+", text_of(element, "polygon"))
        if not 1 <= mmi <= 12 or len(numbers) % 2 or not 6 <= len(numbers) <= 2 * _MAX_RING_POINTS:
            raise ValueError(f"the contour in line {element.sourceline} needs an MMI and a polygon of lat,lon pairs")
        ring = [_point(lat, lon) for lat, lon in zip(numbers[::2], numbers[1::2], strict=True)]
        if len(set(ring)) < 3:
            continue
        pga, pgv = required_number(element, "PGA"), required_number(element, "PGV")
        yield Contour(
            mmi,
            pga if 0 <= pga < 1e6 else pga_cm_s2(mmi),
            pgv if 0 <= pgv < 1e6 else pgv_cm_s(mmi),
            tuple(ring) if ring[0] == ring[-1] else (*ring, ring[0]),
        )


def _point(lat: str, lon: str) -> LatLon:
    if not (abs(float(lat)) <= 90 and abs(float(lon)) <= 360):
        raise ValueError(f"{lat},{lon} is not on the globe")
    return float(lat), wrap(float(lon))
