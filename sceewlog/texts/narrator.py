"""Fills a language's texts with the facts of an alert."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from sceewlog.geo.places import Gazetteer
from sceewlog.model import Alert, Kind, LatLon, Update
from sceewlog.texts.language import Language
from sceewlog.times import iso

if TYPE_CHECKING:
    from sceewlog.geo.provinces import Province, Provinces

_MOST_AREAS = 10


def verdict_of(alert: Alert) -> str:
    """A correction always follows a warning that was too high, however small its fall."""
    return "too high" if alert.kind is Kind.CORRECTION else alert.verdict


class Narrator:
    """Until it has cities, a place is the event's region or its coordinates."""

    def __init__(self, language: Language, gazetteer: Gazetteer, provinces: Provinces | None = None) -> None:
        self.language = language
        self._gazetteer = gazetteer
        self._provinces = provinces
        self._has_cities = False

    def get_ready_for(self, keys: Iterable[str]) -> None:
        """Cities take time and memory, so they are loaded only for texts that name one."""
        if self.language.uses("place", keys) and (self.language.cities or self._gazetteer.has_file):
            self.load_cities()

    def load_cities(self) -> None:
        self._gazetteer.load_towns(self.language.tag, self.language.cities)
        self._has_cities = True

    def prepare(self, point: LatLon) -> None:
        if self._has_cities:
            self._gazetteer.nearest_town(point, self.language.tag, self.language.cities)

    def say(self, key: str, alert: Alert, **given: str) -> str:
        """Only the tags that the text holds are worked out."""
        return self.language.texts[key].fill(lambda tag: given[tag] if tag in given else self.value(tag, alert))

    def say_with(self, key: str, value_of: Callable[[str], str]) -> str:
        return self.language.texts[key].fill(value_of)

    def value(self, tag: str, alert: Alert) -> str:
        return _VALUES[tag](self, alert) if tag in _VALUES else self.areas(self.provinces(tag, alert))

    def place(self, update: Update, classic: bool = False) -> str:
        if not self._has_cities:
            return self.region(update)
        language = self.language
        return language.place(self._gazetteer.nearest_town(update.epicentre, language.tag, language.cities), classic)

    @property
    def has_cities(self) -> bool:
        return self._has_cities

    def region(self, update: Update) -> str:
        return update.region or self.language.coordinates(update.epicentre)

    def provinces(self, tag: str, alert: Alert) -> Sequence[Province]:
        """Those that {areas} or {areas:6} stands for."""
        intensity = tag.partition(":")[2]
        return self._provinces.shaken(alert, float(intensity) if intensity else None) if self._provinces else ()

    def areas(self, provinces: Sequence[Province], most: int = _MOST_AREAS, plain: Callable[[str], str] = str) -> str:
        """`plain` is applied to each name."""
        language = self.language
        names = list(dict.fromkeys(each.name_in(language.tag) for each in provinces))
        if not names:
            return language.say("areas.none")
        listed = language.say("areas.separator").join(map(plain, names[:most]))
        if len(names) > most:
            listed = language.say("areas.more", names=listed, count=language.numerals(str(len(names) - most)))
        return language.say("areas.list", names=listed)


def _warned(narrator: Narrator, alert: Alert) -> str:
    magnitude = alert.update.magnitude.value if alert.warned_magnitude is None else alert.warned_magnitude
    return narrator.language.numerals(f"{magnitude:.1f}")


_VALUES: dict[str, Callable[[Narrator, Alert], str]] = {
    "magnitude": lambda n, alert: n.language.numerals(f"{alert.update.magnitude.value:.1f}"),
    "magnitude_type": lambda n, alert: alert.update.magnitude.type,
    "depth": lambda n, alert: n.language.numerals(str(round(alert.update.depth_km))),
    "place": lambda n, alert: n.place(alert.update),
    "region": lambda n, alert: n.region(alert.update),
    "time": lambda n, alert: n.language.time(alert.update.origin.time),
    "timestamp": lambda n, alert: iso(alert.update.origin.time, 3).replace("T", " "),
    "event": lambda n, alert: alert.event_id,
    "agency": lambda n, alert: alert.update.agency,
    "warned": _warned,
    "verdict": lambda n, alert: n.language.say("verdict." + verdict_of(alert).replace(" ", "_")),
}
