"""QuakeML 1.2, where an event holds its objects, and QuakeML-RT, where they stand beside it."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from math import cos, isfinite, radians

from sceewlog import model
from sceewlog.geo.sphere import KM_PER_DEGREE
from sceewlog.model import Association, Comment, Event, Item, Magnitude, Origin
from sceewlog.readers.objects import each, read_event, read_magnitude, read_origin, read_pick
from sceewlog.readers.uncertainty import UncertaintyUnit
from sceewlog.readers.xml import Element, XmlStream, children, creation_of, local_name, required_number, text_of

log = logging.getLogger(__name__)

# Each extension's comment, and the magnitude types that have one, in the order in which an event lists them.
_EXTENSIONS = {
    "likelihood": (model.LIKELIHOOD, ("MVS", "Mfd")),
    "rupturelength": (model.RUPTURE_LENGTH, ("Mfd",)),
    "rupturestrike": (model.RUPTURE_STRIKE, ("Mfd",)),
}
_BULK = ("pick", "origin", "magnitude", "amplitude", "stationMagnitude", "focalMechanism")


@dataclass
class _EventParts:
    event: Event
    objects: list[Item]
    others: list[Item]  # its region and its references to origins
    magnitude_ids: list[str]
    extensions: dict[str, list[str]]


def read_quakeml(stream: XmlStream, name: str, unit: UncertaintyUnit) -> list[Item]:
    is_km = partial(unit.is_km, real_time="-rt/" in str(stream.root.tag), name=name)
    events: list[_EventParts] = []
    inside: list[Item] = []
    beside: list[Item] = []
    for part in stream.parts(("eventParameters", "event"), _BULK):
        parent = part.getparent()
        if local_name(part) != "event":
            objects = inside if parent is not None and local_name(parent) == "event" else beside
            objects += each([part], lambda element: _object(element, is_km), name)
            continue
        own = list(each([part], read_event, name))
        if own and isinstance(event := own[0], Event):
            magnitude_ids = [text_of(reference) for reference in children(part, "magnitudeReference")]
            extensions = {tag: [text_of(found) for found in children(part, tag)] for tag in _EXTENSIONS}
            events.append(_EventParts(event, inside, own[1:], magnitude_ids, extensions))
        else:
            beside += inside
        inside = []
    origin_ids = {item.id for item in chain(beside, *(e.objects for e in events)) if isinstance(item, Origin)}
    items = _hand_out(beside, events)
    for parts in events:
        items += _joined(parts, origin_ids, name)
    return items


def _object(element: Element, is_km: Callable[[Element], bool]) -> Iterator[Item]:
    match local_name(element):
        case "pick":
            yield from read_pick(element)
        case "origin" if is_km(element):
            yield from read_origin(element, 0.001, 1, 1)
        case "origin":
            latitude = required_number(element, "latitude", "value")
            km_east = KM_PER_DEGREE * cos(radians(latitude)) if isfinite(latitude) else 0
            yield from read_origin(element, 0.001, KM_PER_DEGREE, km_east)
        case "magnitude":
            yield (magnitude := read_magnitude(element, text_of(element, "originID"), "mag"))
            for comment in children(element, "comment"):
                label = re.split("[/#]", comment.get("id") or "")[-1]
                yield Comment(magnitude.id, label, text_of(comment, "text"), creation_of(comment))
            for tag, (label, _) in _EXTENSIONS.items():
                for found in children(element, tag)[-1:]:
                    yield Comment(magnitude.id, label, text_of(found))


def _hand_out(objects: list[Item], events: Sequence[_EventParts]) -> list[Item]:
    """Gives each event the origins and magnitudes that it refers to, or all if it is alone. Returns the rest."""
    owners: dict[str, _EventParts] = {}
    for parts in events:
        origins = [item.origin_id for item in parts.others if isinstance(item, Association)]
        preferred = parts.event.preferred_origin_id, parts.event.preferred_magnitude_id
        owners |= dict.fromkeys(filter(None, (*origins, *parts.magnitude_ids, *preferred)), parts)
    rest: list[Item] = []
    for item in objects:
        owner = events[0] if len(events) == 1 else None
        if isinstance(item, Origin):
            owner = owners.get(item.id, owner)
        elif isinstance(item, Magnitude):
            owner = owners.get(item.id) or owners.get(item.origin_id, owner)
        (owner.objects if owner else rest).append(item)
    return rest


def _joined(parts: _EventParts, origin_ids: set[str], name: str) -> Iterator[Item]:
    """Catalogues leave out the origin that a magnitude was computed on. It then goes with the preferred one."""
    event = parts.event
    origins = [item.id for item in parts.objects if isinstance(item, Origin)]
    home = event.preferred_origin_id if event.preferred_origin_id in origin_ids or not origins else origins[0]
    magnitudes = []
    for item in parts.objects:
        if isinstance(item, Magnitude):
            moves = item.origin_id not in origin_ids and (home in origin_ids or not item.origin_id)
            magnitudes.append(replace(item, origin_id=home) if moves else item)
        yield magnitudes[-1] if isinstance(item, Magnitude) else item
    yield from (Association(event.id, origin_id) for origin_id in origins)
    yield event
    yield from parts.others
    yield from _listed_extensions(parts, magnitudes, name)


def _listed_extensions(parts: _EventParts, magnitudes: Sequence[Magnitude], name: str) -> Iterator[Item]:
    """The original sceewlog lists them on the event: a likelihood for each MVS, then one for each Mfd."""
    by_type = defaultdict(list)
    for magnitude in magnitudes:
        by_type[magnitude.type].append(magnitude.id)
    preferred = parts.event.preferred_magnitude_id
    for tag, (label, types) in _EXTENSIONS.items():
        if not (values := parts.extensions[tag]):
            continue
        takers = [magnitude_id for kind in types for magnitude_id in by_type[kind]]
        if len(takers) != len(values):
            if len(takers) > 1:
                log.warning(
                    "%s: the event %s has %d of vs:%s for %d magnitudes, so only the last is used",
                    *(name, parts.event.id, len(values), tag, len(takers)),
                )
            only = magnitudes[0].id if len(magnitudes) == 1 else preferred
            takers, values = [preferred if preferred in takers else takers[-1] if takers else only], values[-1:]
        yield from (Comment(taker, label, value) for taker, value in zip(takers, values, strict=True))
