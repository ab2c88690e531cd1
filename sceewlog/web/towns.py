"""Finding the place that a reader has typed."""

import re
import sys
from collections.abc import Sequence
from functools import cached_property

from sceewlog.config.kinds import Site
from sceewlog.files import without_accents
from sceewlog.geo.places import Gazetteer
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import LatLon

_NUMBER = r"\s*([-+]?\d{1,3}(?:\.\d+)?)°?\s*"
_MAX_NAMESAKES, _NAMESAKE_KM = 3, 500.0


def folded(text: str) -> str:
    """Without case, accents and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", (text if text.isascii() else without_accents(text)).casefold()))


class Towns:
    """The operator's sites, and the cities in every language that is loaded."""

    def __init__(self, gazetteer: Gazetteer, sites: Sequence[Site]) -> None:
        self._gazetteer = gazetteer
        self._sites = sites

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[str, Site]]]:
        """Each with its country."""
        found = {folded(site.name): [("", site)] for site in self._sites}
        languages = self._gazetteer.languages
        for city in dict.fromkeys(each for name in languages for each in self._gazetteer.largest(name, sys.maxsize)):
            site = Site(f"{city.name}, {city.country}" if city.country else city.name, city.latitude, city.longitude)
            found.setdefault(folded(city.name), []).append((city.country, site))
        return found

    def named(self, text: str) -> list[Site]:
        """By a whole name, which a country may follow."""
        words = folded(text).split()
        for cut in range(len(words), 0, -1):
            country, namesakes = " ".join(words[cut:]), self._by_name.get(" ".join(words[:cut]), ())
            if found := [site for own, site in namesakes if folded(own).startswith(country)]:
                return found
        return []

    def find(self, text: str, near: LatLon) -> list[Site]:
        """By coordinates, a name, or the start of a name. Of namesakes, the nearest."""
        if numbers := re.fullmatch(f"{_NUMBER}[,;: ]{_NUMBER}", text):
            latitude, longitude = map(float, numbers.groups())
            is_on_globe = abs(latitude) <= 90 and abs(longitude) <= 360
            return [Site(f"{latitude:g}°, {longitude:g}°", latitude, longitude)] if is_on_globe else []
        # What follows a comma may be a state, which the cities file does not have.
        town = text.partition(",")[0]
        sites = self.named(text) or self.named(town) or self._starting_with(folded(town))
        by_point = {(each.latitude, each.longitude): each for each in reversed(sites)}
        nearest = sorted((distance_and_bearing(near, point)[0], point) for point in by_point)[:_MAX_NAMESAKES]
        return [by_point[point] for km, point in nearest if km < nearest[0][0] + _NAMESAKE_KM]

    def _starting_with(self, start: str) -> list[Site]:
        names = (name for name in self._by_name if name.startswith(start)) if len(start) > 2 else ()
        return [site for name in names for _, site in self._by_name[name]]
