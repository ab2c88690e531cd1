"""An event's last alert as the page needs it, and which events the page shows."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import hypot
from typing import Any

from sceewlog.assembly.formats import Formats
from sceewlog.core.identity import SameEarthquake, Source
from sceewlog.model import Alert, EventRecord, Kind
from sceewlog.reports.merges import heir_of, merge_in_force
from sceewlog.texts.narrator import Narrator

MAX_SHOWN = 8
_LINGER_S = 60.0
_FOLLOW_UP_S = 300.0
_LONGEST_S = 600.0
# Close enough that a straight line between two of them is within 0.02 of the intensity.
_DISTANCES_KM = [round(10 * (1.05**step - 1), 2) for step in range(120)]


def server_event(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data, separators=(',', ':'), allow_nan=False)}\n\n".encode()


@dataclass(frozen=True)
class Earthquake:
    """`until` is when its warning, cancellation or follow-up leaves the screen."""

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
    def is_live(self) -> bool:
        return self.is_real and self.alert.kind is not Kind.FOLLOW_UP

    @property
    def source(self) -> Source:
        return Source.of(self.alert.update.origin)


def _told(alerts: Sequence[Alert], public: bool) -> list[Alert]:
    """From the first warning on. A review is for programs, and the public does not see what a mute held back."""
    told: list[Alert] = []
    for alert in alerts:
        if alert.cancel and told:  # it bears the last estimate, which may be one of those
            told.append(replace(alert, update=told[-1].update))
        elif (alert.warns or told) and alert.kind is not Kind.REVIEW and not (public and alert.muted):
            told.append(alert)
    return told


class Earthquakes:
    def __init__(self, formats: Formats, narrators: Sequence[Narrator]) -> None:
        self._geojson = formats.geojson()
        self._shaking = formats.shaking
        self._narrators = narrators
        self._settings = formats.settings
        self._same = SameEarthquake(formats.settings.same_earthquake)

    def describe(self, key: str, record: EventRecord, public: bool) -> Earthquake | None:
        """None if these viewers have nothing to learn of the event."""
        if not (told := _told(record.alerts, public)):
            return None
        *earlier, alert = told
        update, until = alert.update, self._until(told)
        warned = max(each.update.magnitude.value for each in told if each.warns)
        alert = replace(alert, warned_magnitude=warned)  # of what this page has shown
        estimates = [each for each in told if not each.cancel and each.kind is not Kind.FOLLOW_UP]
        feed = update.magnitude.feed
        # The page looks up its own site in this table, so it needs no equation, and nobody learns where it is.
        by_distance = [(km, round(self._shaking.at_distance(update, km), 3)) for km in _DISTANCES_KM]
        facts: dict[str, Any] = {
            "key": key,
            "geojson": self._geojson.collection(alert),
            "stage": "cancel" if alert.cancel else alert.kind.value,
            "updates": len(estimates) - 1,
            "muted": alert.muted,
            "warnedMagnitude": warned,
            "verdict": alert.verdict,
            "until": until,
            "place": {each.language.tag: each.place(update) for each in self._narrators if each.has_cities},
            "previousMagnitude": earlier[-1].update.magnitude.value if earlier else None,
            "intensityByKm": None if feed and feed.contours else by_distance,
        }
        merged, message = merge_in_force(record) is not None, server_event("quake", facts)
        return Earthquake(key, alert, told[0].issued, until, merged, heir_of(record), message)

    def _until(self, told: Sequence[Alert]) -> float:
        alert = told[-1]
        if alert.cancel:
            return alert.issued + _LINGER_S
        if alert.kind is Kind.FOLLOW_UP:
            return alert.issued + _FOLLOW_UP_S
        end = self._end_of(next(each for each in reversed(told) if each.warns))
        # A late correction does not bring a warning back to the screen.
        return self._end_of(alert) if alert.kind is Kind.CORRECTION and alert.issued < end else end

    def _end_of(self, alert: Alert) -> float:
        """A minute after the alert, or after the S wave has left the area where it is felt."""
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
        current.sort(key=lambda group: min((not each.is_live, -each.alert.update.magnitude.value) for each in group))
        chosen = current[:MAX_SHOWN]
        if last and last not in chosen:
            chosen.append(last)
        return sorted(chosen, key=lambda group: group[0].first_issued)

    def _are_one(self, one: Earthquake, other: Earthquake) -> bool:
        if other.heir == one.alert.event_key:
            return True
        return one.alert.test == other.alert.test and self._same.holds(one.source, other.source)
