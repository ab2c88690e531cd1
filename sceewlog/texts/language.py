"""One language: its texts, and how it writes numbers, times and places."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from sceewlog.geo.places import Place
from sceewlog.model import LatLon

_PIECE = re.compile(r"\{\{|\}\}|\{[^{}]*\}|[{}]")
_TIME_TAGS = ("year", "month", "day", "hour", "minute", "second")


class Text:
    """A sentence with {tags}. A tag is a name and no more: nothing in it, or in its value, is ever evaluated."""

    def __init__(self, source: str, where: str) -> None:
        self.source = source
        self.where = where  # its file and key
        self.tags: list[str] = []
        self.literals = [""]  # before, between and after the tags
        position = 0
        for piece in _PIECE.finditer(source):
            self.literals[-1] += source[position : piece.start()]
            position = piece.end()
            if piece[0] in ("{{", "}}"):
                self.literals[-1] += piece[0][0]
            elif len(piece[0]) == 1:
                raise ValueError(f"a {piece[0]} has no partner; write {piece[0] * 2} for the brace itself")
            else:
                self.tags.append(piece[0][1:-1].strip())
                self.literals.append("")
        self.literals[-1] += source[position:]

    def fill(self, value_of: Callable[[str], str]) -> str:
        text = self.literals[0]
        for place, tag in enumerate(self.tags, 1):
            text += value_of(tag) + self.literals[place]
        return text


@dataclass(frozen=True)
class Language:
    """`missing` are the keys for which English stands in. `cities` is a file of towns in this language."""

    tag: str
    texts: Mapping[str, Text]
    missing: tuple[str, ...] = ()
    cities: Path | None = None

    def say(self, key: str, **values: str) -> str:
        return self.texts[key].fill(values.__getitem__)

    def uses(self, tag: str, keys: Iterable[str]) -> bool:
        return any(tag in self.texts[key].tags for key in keys)

    def keys_under(self, prefix: str) -> list[str]:
        return [key for key in self.texts if key.startswith(prefix)]

    @cached_property
    def _numerals(self) -> dict[int, str]:
        own = zip("0123456789.", [*self.say("format.digits"), self.say("format.decimal")], strict=True)
        return {ord(plain): local for plain, local in own if plain != local}

    def numerals(self, number: str) -> str:
        """With this language's digits and decimal mark."""
        return number.translate(self._numerals) if self._numerals else number

    def time(self, time: datetime, key: str = "format.time") -> str:
        parts = zip(_TIME_TAGS, self.numerals(f"{time:%Y %m %d %H %M %S}").split(), strict=True)
        return self.say(key, **dict(parts), zone=time.tzname() or "")

    def coordinates(self, point: LatLon) -> str:
        latitude, longitude = (self.numerals(f"{degrees:.2f}") for degrees in point)
        return self.say("place.coordinates", latitude=latitude, longitude=longitude)

    def place(self, place: Place, classic: bool = False) -> str:
        """With `classic`, a town at the epicentre is 0 km away, as the original sceewlog has it."""
        city = place.city
        town = self.say("place.town", city=city.name, country=city.country) if city.country else city.name
        if place.is_in_town and not classic:
            return self.say("place.near", town=town)
        distance, direction = self.numerals(f"{place.distance_km:.0f}"), self.say(f"direction.{place.direction}")
        return self.say("place.away", distance=distance, direction=direction, town=town)


def closest_tag(wanted: str, offered: Iterable[str]) -> str | None:
    """The same tag, else the longest that it starts with, else any of the same language."""
    same_language = [tag for tag in offered if tag.partition("-")[0] == wanted.partition("-")[0]]
    wider = [tag for tag in same_language if f"{wanted}-".startswith(f"{tag}-")]
    return max(wider, key=len) if wider else next(iter(same_language), None)
