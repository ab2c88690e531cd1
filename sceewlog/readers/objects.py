"""What SeisComP XML and QuakeML spell alike."""

import logging
from collections.abc import Callable, Iterable, Iterator
from sys import intern

from sceewlog.model import Arrival, Association, Event, Item, Magnitude, Origin, Pick, Region
from sceewlog.readers.xml import (
    Element,
    children,
    count_of,
    creation_of,
    local_name,
    number_of,
    required_number,
    text_of,
    time_of,
)

log = logging.getLogger(__name__)


def each(elements: Iterable[Element], read: Callable[[Element], Iterable[Item]], name: str) -> Iterator[Item]:
    """One bad object is logged and costs no other."""
    for element in elements:
        try:
            yield from list(read(element))
        except ValueError as error:
            what = f"{local_name(element)} {element.get('publicID', '')}".strip()
            log.error("%s:%s: %s is left out: %s", name, element.sourceline, what, error)


def public_id(element: Element) -> str:
    if not (text := (element.get("publicID") or "").strip()):
        raise ValueError("it has no publicID")
    return text


def read_pick(element: Element) -> Iterator[Item]:
    stream = next(iter(children(element, "waveformID")), element)
    codes = (intern(stream.get(f"{part}Code") or "") for part in ("network", "station", "location", "channel"))
    yield Pick(public_id(element), time_of(element, "time", "value"), *codes)


def read_origin(element: Element, km_per_depth_unit: float, km_north: float, km_east: float) -> Iterator[Item]:
    """`km_north` and `km_east` are the units of the latitude's and the longitude's uncertainty."""

    def scaled(factor: float, *path: str) -> float | None:
        value = number_of(element, *path)
        return value if value is None or factor == 1 else round(value * factor, 9)

    origin = Origin(
        public_id(element),
        time_of(element, "time", "value"),
        required_number(element, "latitude", "value"),
        required_number(element, "longitude", "value"),
        scaled(km_per_depth_unit, "depth", "value"),
        number_of(element, "time", "uncertainty"),
        scaled(km_north, "latitude", "uncertainty"),
        scaled(km_east, "longitude", "uncertainty"),
        scaled(km_per_depth_unit, "depth", "uncertainty"),
        text_of(element, "evaluationMode").lower(),
        creation_of(element),
    )
    yield origin
    for arrival in children(element, "arrival"):
        yield read_arrival(arrival, origin.id)


def read_arrival(element: Element, origin_id: str) -> Arrival:
    return Arrival(origin_id, intern(text_of(element, "pickID")), intern(text_of(element, "phase")))


def read_magnitude(element: Element, origin_id: str, value_tag: str) -> Magnitude:
    return Magnitude(
        public_id(element),
        origin_id,
        text_of(element, "type"),
        required_number(element, value_tag, "value"),
        number_of(element, value_tag, "uncertainty"),
        count_of(element, "stationCount"),
        creation_of(element),
    )


def read_event(element: Element) -> Iterator[Item]:
    event_id = public_id(element)
    preferred = text_of(element, "preferredOriginID"), text_of(element, "preferredMagnitudeID")
    yield Event(event_id, text_of(element, "type").lower(), *preferred, creation_of(element))
    for description in children(element, "description"):
        if text_of(description, "type").lower() in ("region name", "flinn-engdahl region"):
            yield Region(event_id, text_of(description, "text"))
            break
    for reference in children(element, "originReference"):
        yield Association(event_id, text_of(reference))
