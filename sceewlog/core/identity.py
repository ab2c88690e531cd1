"""When two events are one earthquake."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sceewlog.config.rule_options import SameEarthquakeSettings
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import Origin

_MAX_PLACES = 50


class Source(NamedTuple):
    """Where and when an earthquake began. The time is in epoch seconds."""

    time: float
    latitude: float
    longitude: float

    @classmethod
    def of(cls, origin: Origin) -> "Source":
        return cls(origin.time.timestamp(), origin.latitude, origin.longitude)


@dataclass(frozen=True)
class SameEarthquake:
    settings: SameEarthquakeSettings

    def holds(self, one: Source, other: Source) -> bool:
        if abs(one.time - other.time) > self.settings.seconds:
            return False
        return distance_and_bearing(one[1:], other[1:])[0] <= self.settings.distance_km


class EarthquakeIndex:
    """Finds the events of one earthquake at a cost that does not grow with the number of events.

    An event counts at every place that it was entered with, so two that were once the same stay so.
    """

    def __init__(self, same: SameEarthquake) -> None:
        self._same = same
        self._span_s = max(same.settings.seconds, 1.0)
        self._sources: dict[str, list[Source]] = {}
        self._slots: dict[str, set[int]] = {}
        self._by_time: dict[int, dict[str, None]] = {}

    def enter(self, key: str, source: Source) -> None:
        sources = self._sources.setdefault(key, [])
        if source not in sources:
            sources[_MAX_PLACES - 1 :] = [source]
            self._slots.setdefault(key, set()).add(int(source.time // self._span_s))
            self._by_time.setdefault(int(source.time // self._span_s), {})[key] = None

    def forget(self, key: str) -> None:
        self._sources.pop(key, None)
        for slot in self._slots.pop(key, ()):
            self._by_time.get(slot, {}).pop(key, None)
            if not self._by_time.get(slot, True):
                del self._by_time[slot]

    def at(self, source: Source) -> Iterator[str]:
        slot = int(source.time // self._span_s)
        for key in {key: None for near in (slot - 1, slot, slot + 1) for key in self._by_time.get(near, ())}:
            if any(self._same.holds(source, each) for each in reversed(self._sources.get(key, ()))):
                yield key
