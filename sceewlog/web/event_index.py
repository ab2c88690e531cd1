"""A line for each event of the journal, to search and to page through."""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import inf, isfinite

from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import LatLon, Update
from sceewlog.store.codec import load_update
from sceewlog.store.search import Outline, Stamp, outlines, stamps
from sceewlog.web.archive import DAMAGED, Archive
from sceewlog.web.towns import Towns, folded

log = logging.getLogger(__name__)

OUTCOMES = {
    "sent": "sent",
    "alerted": "passed the rules",
    "withheld": "withheld",
    "lost": "with a loss",
    "muted": "muted",
    "too-old": "too old",
    "cancelled": "cancelled",
    "merged": "merged",
    "corrected": "corrected",
    "follow-up": "followed up",
    "test": "drill, test or by hand",
}
NEAR_KM = 50.0
_MAX_TEXT = 500


class Line:
    """It goes by the last update and by the last alerted one, and keeps neither."""

    def __init__(self, key: str, outline: Outline, place: Callable[[LatLon], str]) -> None:
        updates: list[Update] = [load_update(text, {}) for text in outline.updates]
        last, feed = updates[0], updates[0].magnitude.feed
        self.key = key
        self.event_id, self.name, self.generation = last.event.id, last.event.key, last.event.generation
        self.time = updates[-1].origin.time
        self.marks = frozenset(outline.marks | ({"test"} if last.event.is_by_hand or (feed and feed.test) else set()))
        self.magnitudes = tuple(float(f"{each.magnitude.value:.1f}") for each in updates)
        self.epicentres = tuple({each.epicentre for each in updates})
        self._region = last.region
        self._place = place

    @cached_property
    def words(self) -> str:
        return " " + folded(" ".join([self._region, *map(self._place, self.epicentres)]))


@dataclass(frozen=True)
class Search:
    text: str = ""
    first_day: date = date.min
    last_day: date = date.max
    least: float = -inf
    most: float = inf
    outcome: str = ""

    FIELDS = ("q", "from", "to", "min", "max", "outcome")

    @classmethod
    def of(cls, asked: Mapping[str, str]) -> "Search":
        """Raises ValueError, which names the field."""
        text, first, last, least, most, outcome = (asked.get(name, "").strip() for name in cls.FIELDS)
        if outcome and outcome not in OUTCOMES:
            raise ValueError(f"The outcome must be one of {', '.join(OUTCOMES)}.")
        days = _day("from", first, date.min), _day("to", last, date.max)
        return cls(text[:_MAX_TEXT], *days, _magnitude("min", least, -inf), _magnitude("max", most, inf), outcome)

    def admits(self, line: Line) -> bool:
        """Apart from its text."""
        return (
            self.first_day <= line.time.date() <= self.last_day
            and (not self.outcome or self.outcome in line.marks)
            and any(self.least <= each <= self.most for each in line.magnitudes)
        )


def _day(name: str, text: str, default: date) -> date:
    try:
        return date.fromisoformat(text) if text else default
    except ValueError:
        raise ValueError(f"The date “{name}” must be like 2024-03-09.") from None


def _magnitude(name: str, text: str, default: float) -> float:
    try:
        if not text or isfinite(default := float(text.upper().removeprefix("M").replace(",", "."))):
            return default
    except ValueError:
        pass
    raise ValueError(f"The magnitude “{name}” must be a number, like 5.5.")


class EventIndex:
    """Only events that have changed are read again. It holds no lock, so a read that hangs stops no other."""

    def __init__(self, archive: Archive, place: Callable[[LatLon], str], towns: Towns) -> None:
        self._archive = archive
        self._place = place
        self._towns = towns
        self._known: dict[str, tuple[Stamp, Line | None]] = {}

    def lines(self) -> list[Line]:
        """The latest earthquake first, however recently an earlier one was revised."""
        known, current = self._known, self._archive.ask(stamps)
        kept = {key: known[key] for key, stamp in current.items() if key in known and known[key][0] == stamp}
        if changed := [key for key in current if key not in kept]:
            for key, outline in self._archive.ask(outlines, changed).items():
                kept[key] = current[key], self._line(key, outline)
        self._known = kept
        return sorted((line for _, line in kept.values() if line), key=lambda line: (line.time, line.key), reverse=True)

    def matching(self, lines: list[Line], search: Search) -> list[Line]:
        lines = list(filter(search.admits, lines))
        if not search.text:
            return lines
        text, words = search.text.casefold(), [" " + each for each in folded(search.text).split()]
        if re.fullmatch(r"\d{4}-\d\d(-\d\d)?", text):
            return [line for line in lines if line.time.isoformat().startswith(text) or text in line.name]
        if exact := [line for line in lines if search.text in (line.event_id, line.name, line.key)]:
            return exact
        towns = {(each.latitude, each.longitude) for each in self._towns.named(text)}

        def is_near(line: Line) -> bool:
            pairs = ((town, point) for town in towns for point in line.epicentres if abs(town[0] - point[0]) < 1)
            return any(distance_and_bearing(*pair)[0] <= NEAR_KM for pair in pairs)

        return [
            line
            for line in lines
            if text in line.name.casefold() or is_near(line) or (words and all(each in line.words for each in words))
        ]

    def key_for(self, name: str) -> str | None:
        """An ID stands for the latest earthquake to have had it, and for a drill only if there is none."""
        named = [line for line in self.lines() if name in (line.event_id, line.name)]
        latest = max(named, key=lambda line: ("test" not in line.marks, line.generation), default=None)
        return latest.key if latest else None

    def _line(self, key: str, outline: Outline) -> Line | None:
        try:
            return Line(key, outline, self._place) if outline.updates else None
        except DAMAGED as error:
            log.error("journal: the event with key %s is damaged and left out: %r", key, error)
            return None
