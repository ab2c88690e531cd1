"""What SeisComP XML and QuakeML spell alike."""

import logging
from collections.abc import Callable, Iterable, Iterator
from sys import intern

from sceewlog.model import Arrival, Association, Event, Item, Magnitude, Origin, Pick, Region
from sceewlog.readers import xml
from sceewlog.readers.xml import Element

log = logging.getLogger(__name__)


def each(elements: Iterable[Element], read: Callable[[Element], Iterable[Item]], name: str) -> Iterator[Item]:
    """One bad object is logged and costs no other."""
    for element in elements:
        try:
            yield from list(read(element))
        except ValueError as error:
            what = f"{xml.local_name(element)} {element.get('publicID', '')}".strip()
            log.error("%s:%s: %s is left out: %s", name, element.sourceline, what, error)


def public_id(element: Element) -> str:
    if not (text := (element.get("publicID") or "").strip()):
        raise ValueError("it has no publicID")
    return text


def read_pick(element: Element) -> Iterator[Item]:
    stream = next(iter(xml.children(element, "waveformID")), element)
    codes = (intern(stream.get(f"{part}Code") or "") for part in ("network", "station", "location", "channel"))
    yield Pick(public_id(element), xml.time_of(element, "time", "value"), *codes)


def read_origin(element: Element, km_per_depth_unit: float, km_north: float, km_east: float) -> Iterator[Item]:
    """`km_north` and `km_east` are the units of the latitude's and the longitude's uncertainty."""

    def scaled(factor: float, *path: str) -> float | None:
        value = xml.number_of(element, *path)
        return value if value is None or factor == 1 else round(value * factor, 9)

    origin = Origin(
        public_id(element),
        xml.time_of(element, "time", "value"),
        xml.required_number(element, "latitude", "value"),
        xml.required_number(element, "longitude", "value"),
        scaled(km_per_depth_unit, "depth", "value"),
        xml.number_of(element, "time", "uncertainty"),
        scaled(km_north, "latitude", "uncertainty"),
        scaled(km_east, "longitude", "uncertainty"),
        scaled(km_per_depth_unit, "depth", "uncertainty"),
        xml.text_of(element, "evaluationMode").lower(),
        xml.creation_of(element),
        xml.text_of(element, "evaluationStatus").lower(),
    )
    yield origin
    for arrival in xml.children(element, "arrival"):
        yield read_arrival(arrival, origin.id)


def read_arrival(element: Element, origin_id: str) -> Arrival:
    return Arrival(origin_id, intern(xml.text_of(element, "pickID")), intern(xml.text_of(element, "phase")))


def read_magnitude(element: Element, origin_id: str, value_tag: str) -> Magnitude:
    return Magnitude(
        public_id(element),
        origin_id,
        xml.text_of(element, "type"),
        xml.required_number(element, value_tag, "value"),
        xml.number_of(element, value_tag, "uncertainty"),
        xml.count_of(element, "stationCount"),
        xml.creation_of(element),
    )


def read_event(element: Element) -> Iterator[Item]:
    event_id = public_id(element)
    preferred = xml.text_of(element, "preferredOriginID"), xml.text_of(element, "preferredMagnitudeID")
    yield Event(event_id, xml.text_of(element, "type").lower(), *preferred, xml.creation_of(element))
    for description in xml.children(element, "description"):
        if xml.text_of(description, "type").lower() in ("region name", "flinn-engdahl region"):
            yield Region(event_id, xml.text_of(description, "text"))
            break
    for reference in xml.children(element, "originReference"):
        yield Association(event_id, xml.text_of(reference))
