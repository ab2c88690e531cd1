"""The answer of getEvents, in ShakeAlertLA's shape."""

from collections import Counter
from typing import Any

from sceewlog.formats.push import CANCELLED, segment_id
from sceewlog.model import EventRecord
from sceewlog.store.devices import Devices
from sceewlog.times import from_epoch, iso
from sceewlog.web.archive import Archive
from sceewlog.web.merges import heir_of

EVENT_COUNT = 38


def event_list(archive: Archive, destination: str) -> list[dict[str, Any]]:
    """Tests, cancelled events and those merged into a listed one are no earthquakes for the public."""
    devices = Devices(archive.ready())
    phones = devices.count_by_cell()
    records = archive.recent(2 * EVENT_COUNT, alerted_only=True).values()
    real = [
        record for record in records if record.alerts and not record.alerts[-1].cancel and not record.alerts[-1].test
    ]
    listed = {record.event_id for record in real}
    real = [record for record in real if heir_of(record) not in listed]
    real.sort(key=lambda record: record.alerts[0].issued, reverse=True)
    return [_event(record, _campaigns(record, destination, phones, devices)) for record in real[:EVENT_COUNT]]


def _clock(seconds: float) -> str:
    return f"{from_epoch(seconds):%Y-%m-%d %H:%M:%S}"


def _event(record: EventRecord, campaigns: list[dict[str, str]]) -> dict[str, Any]:
    update = record.alerts[-1].update
    return {
        "eventID": record.alerts[-1].event_id,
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


def _campaigns(
    record: EventRecord, destination: str, phones: dict[tuple[str, str], int], devices: Devices
) -> list[dict[str, str]]:
    """One for each alert, band and language, strongest first. An alert's notes can come in several deliveries."""
    reached: Counter[tuple[int, int, str]] = Counter()
    segments: dict[tuple[int, int, str], str] = {}
    endings = {each.number: each for each in record.deliveries if each.destination == destination}
    for delivery in record.deliveries:
        notes: Any = delivery.notes if delivery.destination == destination else ()
        for note in (note for note in notes if note["band"] != CANCELLED):
            key = delivery.number, note["band"], note["language"]
            reached[key] += sum(phones.get((str(cell), note["language"]), 0) for cell in note["cells"])
            segments[key] = note.get("segment") or segment_id(record.event_id, *key)
    campaigns: list[dict[str, str]] = []
    for key in sorted(reached, key=lambda key: (key[0], -key[1], key[2])):
        number, band, language = key
        campaigns.append(
            {
                "PID": str(len(campaigns) + 1),
                "CampaignID": segments[key],
                "CampaignName": f"MMI {band} {language.upper()}",
                "CreatedAt": _clock(endings[number].time),
                "eventID": record.alerts[-1].event_id,
                "time": f"{endings[number].latency_s * 1000:.0f}",
                "Intensity": f"{band:.4f}",
                "SuccessfulEndpointCount": str(devices.count_opened(segments[key])),
                "TotalEndpointCount": str(reached[key]),
            }
        )
    return campaigns
