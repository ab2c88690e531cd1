"""The earthquakes that really happened, and which of them an event was."""

import logging
from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from operator import attrgetter

from sceewlog.config.rule_options import SameEarthquakeSettings
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import DUPLICATE, LatLon
from sceewlog.score.solutions import Earthquake, FinalEvent, other_kind

log = logging.getLogger(__name__)

_TIME = attrgetter("time")
_ZONE_STEP_S, _WIDEST_ZONE = 900, timedelta(hours=14, minutes=1)
_EVENTS_TO_SHIFT = 100


class Catalogue:
    """`left_out` counts the events of each type that are no earthquakes."""

    def __init__(self, same: SameEarthquakeSettings, earthquakes: Iterable[Earthquake], left_out: Counter[str]) -> None:
        self._same = same
        self.earthquakes = sorted(earthquakes, key=_TIME)
        self.left_out = left_out

    @classmethod
    def of_archive(cls, same: SameEarthquakeSettings, events: Sequence[FinalEvent]) -> "Catalogue":
        """Of several events for one earthquake, the one with the largest magnitude speaks for it."""
        kinds = {each: "" if each.event.type == DUPLICATE else other_kind(each.event.type) for each in events}
        standing = [each for each in events if each.exists and not kinds[each]]
        catalogue = cls(same, (), Counter(kind for each, kind in kinds.items() if kind and each.exists))
        solved = [(each.event.type == DUPLICATE, each.solution) for each in standing if each.solution]
        for _, solution in sorted(solved, key=lambda entry: (entry[0], -entry[1].magnitude)):
            if catalogue.match(solution.time, solution.epicentre) is None:
                insort(catalogue.earthquakes, solution, key=_TIME)
        warn_of_gaps(standing, "the archive", "; --catalogue gives a truer score")
        return catalogue

    def match(self, time: datetime, epicentre: LatLon) -> Earthquake | None:
        """The nearest, with time and distance each counted as a share of its limit."""
        seconds, km = self._same.seconds, self._same.distance_km
        found = []
        for each in self.between(time - timedelta(seconds=seconds), time + timedelta(seconds=seconds)):
            if (apart_km := distance_km(epicentre, each.epicentre)) <= km + 1e-6:
                found.append((abs((each.time - time).total_seconds()) / (seconds or 1) + apart_km / (km or 1), each))
        return min(found, key=lambda entry: entry[0])[1] if found else None

    def between(self, first: datetime, last: datetime) -> list[Earthquake]:
        listed = self.earthquakes
        return listed[bisect_left(listed, first, key=_TIME) : bisect_right(listed, last, key=_TIME)]

    def warn_of_misfit(self, events: Sequence[FinalEvent], first: datetime, last: datetime) -> None:
        """Of a catalogue that covers other days than the archive, or is in another time zone."""
        within = len(self.between(first - timedelta(days=1), last + timedelta(days=1)))
        if outside := len(self.earthquakes) - within:
            log.warning(
                "%d of the catalogue's earthquakes are over a day outside the archive, and can only be missed", outside
            )
        solved = [each.solution for each in events if each.exists and each.solution]
        sample = sorted(solved, key=lambda each: -each.magnitude)[:_EVENTS_TO_SHIFT]
        matched = sum(self.match(each.time, each.epicentre) is not None for each in sample)
        shifts = Counter(shift for each in sample for shift in self._shifts(each))
        shift, count = max(shifts.items(), key=lambda entry: (entry[1], entry[0] % 4 == 0), default=(0, 0))
        # Summer time may split the matches between two shifts.
        if count > matched and count >= min(len(sample), within) / 4:
            hours, minutes = divmod(abs(shift) * _ZONE_STEP_S // 60, 60)
            log.warning(
                "the catalogue seems to be in local time: %d of %d events would match if it were shifted by %g h, and "
                "%d do now; give its zone, as in --catalogue-zone UTC%s%d%s, or by a name such as America/Santiago",
                *(count, len(sample), hours + minutes / 60, matched),
                *("-" if shift < 0 else "+", hours, f":{minutes}" if minutes else ""),
            )
        elif sample and not any(self.match(each.time, each.epicentre) for each in solved):
            log.warning("no event matches an earthquake of the catalogue; check its times, and the signs of its places")

    def _shifts(self, event: Earthquake) -> set[int]:
        """The quarters of an hour by which a like earthquake lies later."""
        found = set()
        for each in self.between(event.time - _WIDEST_ZONE, event.time + _WIDEST_ZONE):
            shift = round((seconds := (each.time - event.time).total_seconds()) / _ZONE_STEP_S)
            on_time = shift and abs(seconds - shift * _ZONE_STEP_S) <= min(self._same.seconds, 60)
            alike = on_time and abs(each.magnitude - event.magnitude) <= 2
            if alike and distance_km(each.epicentre, event.epicentre) <= self._same.distance_km:
                found.add(shift)
        return found


def distance_km(one: LatLon, other: LatLon) -> float:
    return distance_and_bearing(one, other)[0]


def warn_of_gaps(standing: Sequence[FinalEvent], where: str, advice: str = "") -> None:
    for found, gap in (
        ([e for e in standing if e.solution and not e.is_preferred], "no preferred magnitude, so its latest stands in"),
        ([e for e in standing if not e.solution], "no usable origin and magnitude, so it is no earthquake"),
    ):
        if found:
            log.warning("%s: the event %s has %s (%d such in all)%s", where, found[0].name, gap, len(found), advice)
