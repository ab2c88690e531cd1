"""An event's last alert as the page needs it, and which events the page shows."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot
from typing import Any

from sceewlog.assembly.formats import Formats
from sceewlog.core.identity import SameEarthquake, Source
from sceewlog.model import Alert, EventRecord
from sceewlog.web.merges import heir_of, merge_in_force

LANGUAGES = ("en", "es")
MAX_SHOWN = 8
_LINGER_S = 60.0
_LONGEST_S = 600.0
# Close enough that a straight line between two of them is within 0.02 of the intensity.
_DISTANCES_KM = [round(10 * (1.05**step - 1), 2) for step in range(120)]


def server_event(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data, separators=(',', ':'), allow_nan=False)}\n\n".encode()


@dataclass(frozen=True)
class Earthquake:
    """`until` is when its warning or cancellation leaves the screen."""

    key: str
    alert: Alert
    first_issued: float
    until: float
    merged: bool
    heir: str | None  # the key of the event that it was merged into, if that is known
    message: bytes

    @property
    def is_real(self) -> bool:
        return not self.alert.cancel and not self.alert.test

    @property
    def source(self) -> Source:
        return Source.of(self.alert.update.origin)


class Earthquakes:
    def __init__(self, formats: Formats) -> None:
        self._geojson = formats.geojson()
        self._shaking = formats.shaking
        self._gazetteer = formats.gazetteer
        self._settings = formats.settings
        self._same = SameEarthquake(formats.settings.same_earthquake)

    def describe(self, key: str, record: EventRecord) -> Earthquake:
        """The record must have an alert."""
        *earlier, alert = record.alerts
        update, until = alert.update, self._until(alert)
        feed = update.magnitude.feed
        # The page looks up its own site in this table, so it needs no equation, and nobody learns where it is.
        by_distance = [(km, round(self._shaking.at_distance(update, km), 3)) for km in _DISTANCES_KM]
        facts: dict[str, Any] = {
            "key": key,
            "geojson": self._geojson.collection(alert),
            "until": until,
            "place": {each: self._gazetteer.place(update.epicentre, each)[0] for each in self._gazetteer.languages},
            "previousMagnitude": earlier[-1].update.magnitude.value if earlier else None,
            "intensityByKm": None if feed and feed.contours else by_distance,
        }
        merged, message = merge_in_force(record) is not None, server_event("quake", facts)
        return Earthquake(key, alert, record.alerts[0].issued, until, merged, heir_of(record), message)

    def _until(self, alert: Alert) -> float:
        """A minute after the last alert, or after the S wave has left the area where it is felt."""
        if alert.cancel:
            return alert.issued + _LINGER_S
        update, shaking = alert.update, self._settings.shaking
        felt_km = self._shaking.radius_km(update, min(shaking.min_intensity, 3), shaking.max_distance_km)
        way_km = hypot(felt_km + (update.rupture_length_km or 0) / 2, update.depth_km)
        travel_s = way_km / self._settings.report.s_wave_km_s
        passed = min(update.origin.time.timestamp() + travel_s, alert.issued + _LONGEST_S)
        return max(alert.issued, passed) + _LINGER_S

    def shown(self, known: Iterable[Earthquake], now: float) -> list[list[Earthquake]]:
        """Those under way and the last real one, in order of their first alerts. A group is one earthquake."""
        groups: list[list[Earthquake]] = []
        # A merged or cancelled event gives way to another of the same earthquake, and so is taken after it.
        for quake in sorted(known, key=lambda each: (each.merged, each.alert.cancel, each.first_issued)):
            group = next((group for group in groups if any(self._are_one(each, quake) for each in group)), None)
            if group is None:
                groups.append([quake])
            elif not quake.merged and not quake.alert.cancel:
                group.append(quake)
        real = [group for group in groups if group[0].is_real]
        last = max(real, key=lambda group: group[0].source.time, default=None)
        current = [group for group in groups if any(each.until > now for each in group)]
        current.sort(key=lambda group: (not group[0].is_real, -group[0].alert.update.magnitude.value))
        chosen = current[:MAX_SHOWN]
        if last and last not in chosen:
            chosen.append(last)
        return sorted(chosen, key=lambda group: group[0].first_issued)

    def _are_one(self, one: Earthquake, other: Earthquake) -> bool:
        if other.heir == one.alert.event_key:
            return True
        return one.alert.test == other.alert.test and self._same.holds(one.source, other.source)
