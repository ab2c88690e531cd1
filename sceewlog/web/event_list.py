"""The answer of getEvents, in ShakeAlertLA's shape."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sceewlog.formats.push import CANCELLED, pushed_id, segment_id
from sceewlog.model import Alert, Delivery, EventRecord, Fate, Kind
from sceewlog.reports.merges import heir_of
from sceewlog.store.devices import Devices, stored_language
from sceewlog.times import from_epoch, iso
from sceewlog.web.archive import CACHED_EVENTS, Archive
from sceewlog.web.public import destinations_of, public_alerts

EVENT_COUNT = 38


def event_list(archive: Archive, destination: str) -> list[dict[str, Any]]:
    """Without tests, what was sent by hand, held back or cancelled, and events that are merged into a listed one."""
    devices = Devices(archive.ready())
    phones, running, now = devices.count_by_cell(), destinations_of(archive.status()), time.time()
    real: dict[str, tuple[EventRecord, list[Alert]]] = {}
    for _, record in archive.each([each.event_key for each in archive.alerted(CACHED_EVENTS)]):
        alerts = public_alerts(record, {destination: True}, running, now)
        if alerts and not alerts[-1].cancel and not any(each.test or each.update.event.is_by_hand for each in alerts):
            # From here on a record has only the deliveries to the phones.
            pushes = [each for each in record.deliveries if each.destination == destination]
            real[record.event_key] = replace(record, deliveries=pushes), alerts
        if len(real) == 2 * EVENT_COUNT:
            break
    listed = [(record, alerts) for record, alerts in real.values() if heir_of(record) not in real]
    listed.sort(key=lambda each: each[1][0].issued, reverse=True)
    return [_event(record, alerts, phones, devices) for record, alerts in listed[:EVENT_COUNT]]


def _pushed_id(record: EventRecord) -> str:
    """With peers it is the first sender's."""
    shared = [each.shared for each in record.deliveries if each.shared]
    return pushed_id(str(shared[-1]["event_id"]) if shared else record.alerts[-1].event_id)


def _pushes(record: EventRecord) -> Iterator[Delivery]:
    """This host's and its peers', numbered as the phones got them."""
    for delivery in record.deliveries:
        shared: Any = delivery.shared or {}
        for when, sent in shared.get("entries", ()):
            if sent["event_id"] == shared["event_id"]:
                ending = Fate.BY_PEER, when, sent["time"] - sent["issued"]
                notes = tuple(sent["notes"])
                yield Delivery(delivery.destination, record.event_key, sent["number_sent"], *ending, notes=notes)
        yield replace(delivery, number=shared.get("number", delivery.number))


def _clock(seconds: float) -> str:
    return f"{from_epoch(seconds):%Y-%m-%d %H:%M:%S}"


def _event(
    record: EventRecord, alerts: list[Alert], phones: dict[tuple[str, str], int], devices: Devices
) -> dict[str, Any]:
    told = next(each for each in reversed(alerts) if each.kind is not Kind.REVIEW)
    last = told if told.kind is Kind.FOLLOW_UP else alerts[-1]
    update, campaigns = last.update, _campaigns(record, phones, devices)
    return {
        "eventID": _pushed_id(record),
        "CreatedAt": _clock(alerts[0].issued),
        "Likelihood": "" if update.likelihood is None else f"{update.likelihood:.4f}",
        "EventOriginTimeStampUnit": "UTC",
        "EventOriginTimeStampValue": iso(update.origin.time, 3),
        "LatitudeValue": f"{update.origin.latitude:.4f}",
        "LongitudeValue": f"{update.origin.longitude:.4f}",
        "DepthUnit": "km",
        "DepthValue": f"{update.depth_km:.4f}",
        "MagnitudeValue": f"{update.magnitude.value:.4f}",
        "IntersectsCount": str(len({campaign["Intensity"] for campaign in campaigns})),
        "Campaigns": campaigns,
    } | _revision(last, alerts)


def _revision(last: Alert, alerts: list[Alert]) -> dict[str, str]:
    """The members that an event has only once its estimate was corrected or reviewed."""
    if last.warns:
        return {}
    warned = next(each for each in reversed(alerts) if each.warns).update.magnitude.value
    if last.kind is not Kind.FOLLOW_UP or last.warned_magnitude is None:
        status = "corrected" if last.kind is Kind.CORRECTION else "reviewed"
        return {"Status": status, "WarnedMagnitudeValue": f"{warned:.4f}"}
    return {"Status": "reviewed", "WarnedMagnitudeValue": f"{last.warned_magnitude:.4f}", "Verdict": last.verdict}


def _campaigns(record: EventRecord, phones: dict[tuple[str, str], int], devices: Devices) -> list[dict[str, str]]:
    """One for each warning, band and language, strongest first. A warning's notes can come in several deliveries."""
    cells: dict[tuple[int, int, str], set[str]] = {}
    segments: dict[tuple[int, int, str], str] = {}
    endings: dict[int, Delivery] = {}
    for delivery in _pushes(record):
        notes: Any = delivery.notes
        for note in (note for note in notes if note["cells"] and note["band"] != CANCELLED):
            key = delivery.number, note["band"], note["language"]
            cells.setdefault(key, set()).update(map(str, note["cells"]))
            endings[delivery.number] = delivery
            segments[key] = note.get("segment") or segment_id(record.event_key, *key)
    event_id, ordered = _pushed_id(record), sorted(cells, key=lambda key: (key[0], -key[1], key[2]))
    return [
        {
            "PID": str(position),
            "CampaignID": segments[number, band, language],
            "CampaignName": f"MMI {band} {language.upper()}",
            "CreatedAt": _clock(endings[number].time),
            "eventID": event_id,
            "time": f"{endings[number].latency_s * 1000:.0f}",
            "Intensity": f"{band:.4f}",
            "SuccessfulEndpointCount": str(devices.count_opened(segments[number, band, language])),
            "TotalEndpointCount": str(
                sum(phones.get((cell, stored_language(language)), 0) for cell in cells[number, band, language])
            ),
        }
        for position, (number, band, language) in enumerate(ordered, 1)
    ]
