"""The answer of getEvents, in ShakeAlertLA's shape."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sceewlog.formats.push import CANCELLED, pushed_id, segment_id
from sceewlog.model import Delivery, EventRecord, Fate
from sceewlog.store.devices import Devices
from sceewlog.times import from_epoch, iso
from sceewlog.web.archive import Archive
from sceewlog.web.merges import heir_of

EVENT_COUNT = 38


def event_list(archive: Archive, destination: str) -> list[dict[str, Any]]:
    """Tests, cancelled events and those merged into a listed one are no earthquakes for the public."""
    devices = Devices(archive.ready())
    phones = devices.count_by_cell()
    # From here on a record has only the deliveries to the phones.
    records = [
        replace(record, deliveries=[each for each in record.deliveries if each.destination == destination])
        for record in archive.recent(2 * EVENT_COUNT, alerted_only=True).values()
    ]
    real = [record for record in records if record.alerts and not record.alerts[-1].test and not _is_withdrawn(record)]
    listed = {record.event_key for record in real}
    real = [record for record in real if heir_of(record) not in listed]
    real.sort(key=lambda record: record.alerts[0].issued, reverse=True)
    return [_event(record, phones, devices) for record in real[:EVENT_COUNT]]


def _is_withdrawn(record: EventRecord) -> bool:
    """With peers a cancellation waits while another host holds the earthquake, and phones keep the warning."""
    last, own = record.alerts[-1], record.deliveries
    released = any(each.number == last.number and each.fate is not Fate.SUPERSEDED for each in own)
    return last.cancel and (released or not any(each.shared for each in own))


def _pushed_id(record: EventRecord) -> str:
    """With peers it is the first sender's."""
    shared = [each.shared for each in record.deliveries if each.shared]
    return pushed_id(str(shared[-1]["event_id"]) if shared else record.alerts[-1].event_id)


def _pushes(record: EventRecord) -> Iterator[Delivery]:
    """This host's and its peers', numbered as the phones got them."""
    for delivery in record.deliveries:
        shared: Any = delivery.shared or {}
        for time, sent in shared.get("entries", ()):
            if sent["event_id"] == shared["event_id"]:
                ending = Fate.BY_PEER, time, sent["time"] - sent["issued"]
                notes = tuple(sent["notes"])
                yield Delivery(delivery.destination, record.event_key, sent["number_sent"], *ending, notes=notes)
        yield replace(delivery, number=shared.get("number", delivery.number))


def _clock(seconds: float) -> str:
    return f"{from_epoch(seconds):%Y-%m-%d %H:%M:%S}"


def _event(record: EventRecord, phones: dict[tuple[str, str], int], devices: Devices) -> dict[str, Any]:
    update, campaigns = record.alerts[-1].update, _campaigns(record, phones, devices)
    return {
        "eventID": _pushed_id(record),
        "CreatedAt": _clock(record.alerts[0].issued),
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
    }


def _campaigns(record: EventRecord, phones: dict[tuple[str, str], int], devices: Devices) -> list[dict[str, str]]:
    """One for each alert, band and language, strongest first. An alert's notes can come in several deliveries."""
    cells: dict[tuple[int, int, str], set[str]] = {}
    segments: dict[tuple[int, int, str], str] = {}
    endings: dict[int, Delivery] = {}
    for delivery in _pushes(record):
        notes: Any = delivery.notes
        for note in (note for note in notes if note["band"] != CANCELLED):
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
            "TotalEndpointCount": str(sum(phones.get((cell, language), 0) for cell in cells[number, band, language])),
        }
        for position, (number, band, language) in enumerate(ordered, 1)
    ]
