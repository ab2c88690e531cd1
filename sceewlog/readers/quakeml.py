"""QuakeML 1.2, where an event holds its objects, and QuakeML-RT, where they stand beside it."""

import re
from collections.abc import Iterator
from math import cos, isfinite, radians

from sceewlog.geo.sphere import KM_PER_DEGREE
from sceewlog.model import LIKELIHOOD, RUPTURE_LENGTH, RUPTURE_STRIKE, Association, Comment, Item
from sceewlog.readers.objects import each, public_id, read_event, read_magnitude, read_origin, read_pick
from sceewlog.readers.xml import Element, children, creation_of, required_number, text_of

_EXTENSIONS = {"likelihood": LIKELIHOOD, "rupturelength": RUPTURE_LENGTH, "rupturestrike": RUPTURE_STRIKE}


def read_quakeml(root: Element, name: str) -> list[Item]:
    real_time = "-rt/" in str(root.tag)
    items: list[Item] = []
    for parameters in children(root, "eventParameters"):
        events = children(parameters, "event")
        for holder in (parameters, *events):
            event = holder if holder is not parameters else events[0] if len(events) == 1 else None
            items += _objects(holder, event, real_time, name)
        items += each(events, _event, name)
    return items


def _objects(holder: Element, event: Element | None, real_time: bool, name: str) -> Iterator[Item]:
    def origin(element: Element) -> Iterator[Item]:
        latitude = required_number(element, "latitude", "value")
        km_east = KM_PER_DEGREE * cos(radians(latitude)) if isfinite(latitude) else 0
        # QuakeML-RT as written for EEWD keeps SeisComP's kilometres.
        yield from read_origin(element, 0.001, *((1, 1) if real_time else (KM_PER_DEGREE, km_east)))
        if event is not None and event.get("publicID"):
            yield Association(public_id(event), public_id(element))

    def magnitude(element: Element) -> Iterator[Item]:
        origins = children(holder, "origin")
        fallback = text_of(event, "preferredOriginID") or (origins[0].get("publicID", "") if origins else "")
        found = read_magnitude(element, text_of(element, "originID") or fallback, "mag")
        yield found
        for comment in children(element, "comment"):
            label = re.split("[/#]", comment.get("id") or "")[-1]
            yield Comment(found.id, label, text_of(comment, "text"), creation_of(comment))
        yield from _extensions(element, found.id)

    yield from each(children(holder, "pick"), read_pick, name)
    yield from each(children(holder, "origin"), origin, name)
    yield from each(children(holder, "magnitude"), magnitude, name)


def _event(element: Element) -> Iterator[Item]:
    yield from read_event(element)
    for reference in children(element, "originReference"):
        yield Association(public_id(element), text_of(reference))
    yield from _extensions(element, text_of(element, "preferredMagnitudeID"))


def _extensions(element: Element, magnitude_id: str) -> Iterator[Item]:
    for tag, label in _EXTENSIONS.items():
        # The original sceewlog can write one for each magnitude of the origin; the newest comes last.
        for found in children(element, tag)[-1:]:
            yield Comment(magnitude_id, label, text_of(found))
