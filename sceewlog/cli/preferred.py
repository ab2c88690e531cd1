"""The preferred solution of the one event in a file, for `convert` and `publish`."""

import time
from dataclasses import replace
from math import inf

from sceewlog.config.options import PREFERRED, Settings
from sceewlog.core.buffer import Buffer, Heard
from sceewlog.core.catalogue import Catalogue
from sceewlog.core.findings import Complete, Unusable
from sceewlog.errors import InputError
from sceewlog.model import NOT_EXISTING, Alert, Association, Event, EventChanged, Item, Magnitude, Origin
from sceewlog.readers.documents import read_documents


def preferred_alert(file: str, settings: Settings) -> Alert:
    """No rule or profile applies: whoever calls has decided already. An event that does not exist is a cancellation."""
    documents = list(read_documents([file], settings.input))
    name, items = documents[0].name, [item for document in documents for item in document.items]
    found = [item.event if isinstance(item, EventChanged) else item for item in items]
    events = {each.id: each for each in found if isinstance(each, Event)}
    if len(events) != 1:
        raise InputError(f"{name}: holds {len(events)} events, but must hold exactly one")
    event = next(iter(events.values()))
    magnitudes = {item.id: item for item in items if isinstance(item, Magnitude)}
    if (only := next(iter(magnitudes.values()), None)) and only.feed:
        event = replace(event, preferred_origin_id=only.origin_id, preferred_magnitude_id=only.id)
    if event.preferred_origin_id not in {item.id for item in items if isinstance(item, Origin)}:
        raise InputError(f"{name}: the event {event.id} is incomplete: its preferred origin is missing")
    if not event.preferred_magnitude_id and len(magnitudes) > 1:
        raise InputError(
            f"{name}: the event {event.id} is incomplete: its preferred magnitude is missing, "
            f"and preferredMagnitudeID must choose among its {len(magnitudes)} magnitudes"
        )
    if event.preferred_magnitude_id not in magnitudes:
        raise InputError(f"{name}: the event {event.id} is incomplete: its preferred magnitude is missing")
    parts: list[Item] = [item for item in items if not isinstance(item, Event | EventChanged)]
    buffer, now = Buffer(replace(settings, magnitude_types=(PREFERRED,)), inf, Catalogue(inf)), time.time()
    findings = buffer.feed(
        [*parts, Association(event.id, event.preferred_origin_id), replace(event, type="")], Heard(now)
    )
    for finding in (*findings, *buffer.flush(now)):
        if isinstance(finding, Unusable):
            raise InputError(f"{name}: the event {event.id} is {finding.reason}")
        if isinstance(finding, Complete):
            feed = finding.update.magnitude.feed
            return Alert(finding.update, 1, now, cancel=event.type == NOT_EXISTING, test=feed is not None and feed.test)
    raise InputError(f"{name}: the event {event.id} has no usable preferred solution")
