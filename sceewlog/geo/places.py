"""The nearest city by great circle, and how to say where an earthquake is."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from heapq import heappush, heapreplace
from itertools import chain
from math import inf
from pathlib import Path

from sceewlog.errors import InputError
from sceewlog.geo.cities import Cities, City, read_cities
from sceewlog.geo.sphere import distance_and_bearing, unit_vector
from sceewlog.model import LatLon

_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_SHIPPED = {"en": "world_cities_english.csv", "es": "world_cities_spanish.csv"}
_LEAF = 8


@dataclass(frozen=True, slots=True)
class Place:
    """A point as seen from a city. `rank` is the city's row; the shipped files list the largest first."""

    city: City
    rank: int
    distance_km: float
    bearing_deg: float

    @property
    def direction(self) -> str:
        return _POINTS[int(self.bearing_deg / 22.5 + 0.5) % 16]

    @property
    def is_in_town(self) -> bool:
        """Whether the distance would read 0 km."""
        return round(self.distance_km) == 0

    def text(self, language: str, classic: bool = False) -> str:
        """In fixed words, for operators and the `classic` FCM message. The public's words are in `texts`."""
        town = f"{self.city.name}, {self.city.country}" if self.city.country else self.city.name
        if self.is_in_town and not classic:
            return f"cerca de {town}" if language == "es" else f"near {town}"
        if language == "es":
            return f"{self.distance_km:.0f} km al {self.direction.replace('W', 'O')} de {town}"
        return f"{self.distance_km:.0f} km {self.direction} of {town}"


class CityIndex:
    """A k-d tree over unit vectors: the shortest chord is the shortest arc, at the poles and the date line too."""

    def __init__(self, cities: Cities) -> None:
        points = zip(cities.latitudes, cities.longitudes, strict=True)
        vectors = array("d", chain.from_iterable(map(unit_vector, points)))
        self._axes = [vectors[axis::3] for axis in range(3)]
        self._order = array("i", range(len(cities)))
        self._arrange(0, len(cities), 0)

    def _arrange(self, low: int, high: int, axis: int) -> None:
        if high - low > _LEAF:
            self._order[low:high] = array("i", sorted(self._order[low:high], key=self._axes[axis].__getitem__))
            middle = (low + high) // 2
            self._arrange(low, middle, (axis + 1) % 3)
            self._arrange(middle + 1, high, (axis + 1) % 3)

    def nearest(self, point: LatLon, count: int) -> list[int]:
        """Rows, nearest first."""
        x, y, z = target = unit_vector(point)
        xs, ys, zs = self._axes
        best: list[tuple[float, int]] = []  # negated, so that the heap's top is the worst
        limit = inf
        branches = [(0.0, 0, len(self._order), 0, (0.0, 0.0, 0.0))]
        while branches:
            least, low, high, axis, gaps = branches.pop()
            if least > limit:
                continue
            rows = []
            while high - low > _LEAF:
                middle = (low + high) // 2
                rows.append(self._order[middle])
                beyond = target[axis] - self._axes[axis][rows[-1]]
                far = (middle + 1, high) if beyond < 0 else (low, middle)
                low, high = (low, middle) if beyond < 0 else (middle + 1, high)
                gap = beyond * beyond
                wider = (gap if axis == 0 else gaps[0], gap if axis == 1 else gaps[1], gap if axis == 2 else gaps[2])
                axis = (axis + 1) % 3
                branches.append((wider[0] + wider[1] + wider[2], *far, axis, wider))
            for row in (*self._order[low:high], *rows):
                chord = (xs[row] - x) ** 2 + (ys[row] - y) ** 2 + (zs[row] - z) ** 2
                if len(best) < count:
                    heappush(best, (-chord, -row))
                elif chord <= limit and (-chord, -row) > best[0]:
                    heapreplace(best, (-chord, -row))
                if len(best) == count:
                    limit = -best[0][0]
        return [-row for _, row in sorted(best, reverse=True)]


class Gazetteer:
    """Cities by language. Where the file is a shipped one, its sibling serves the other shipped language."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.has_file = path is not None
        self._by_file: dict[Path, tuple[Cities, CityIndex]] = {}
        self._by_language: dict[str, tuple[Cities, CityIndex]] = {}
        # Formats and updates ask about the same few epicentres.
        self.nearest_town = lru_cache(256)(self._nearest_town)

    def load(self, languages: Iterable[str]) -> None:
        for language in languages:
            if (path := self._path) is None:
                raise InputError("CitiesFile: FCM and texts that name a place need a cities file")
            sibling = path.with_name(_SHIPPED.get(language.partition("-")[0], path.name))
            if path.name in _SHIPPED.values() and path.is_file() and sibling.is_file():
                path = sibling
            self._by_language[language] = self._read(path)

    def load_towns(self, language: str, own: Path | None) -> None:
        """For `nearest_town`. A language's `own` file takes the place of the usual one there, and only there."""
        if own:
            self._read(own)
        else:
            self.load([language])

    def _read(self, path: Path) -> tuple[Cities, CityIndex]:
        if path not in self._by_file:
            self._by_file[path] = self._indexed(read_cities(path))
        return self._by_file[path]

    def _indexed(self, cities: Cities) -> tuple[Cities, CityIndex]:
        for other, index in self._by_file.values():
            if (other.latitudes, other.longitudes) == (cities.latitudes, cities.longitudes):
                return cities, index
        return cities, CityIndex(cities)

    @property
    def languages(self) -> list[str]:
        return list(self._by_language)

    def largest(self, language: str, count: int) -> list[City]:
        cities = self._by_language[language][0]
        return [cities[row] for row in range(min(count, len(cities)))]

    def place(self, point: LatLon, language: str, classic: bool = False) -> tuple[str, float]:
        """In the fixed words of `Place.text`, and the distance in km."""
        place = self.nearest_town(point, language, None)
        return place.text(language, classic), place.distance_km

    def _nearest_town(self, point: LatLon, language: str, own: Path | None) -> Place:
        return _nearest(*(self._by_file[own] if own else self._by_language[language]), point, 1)[0]

    def nearest(self, point: LatLon, language: str, count: int = 1) -> list[Place]:
        return _nearest(*self._by_language[language], point, count)


def _nearest(cities: Cities, index: CityIndex, point: LatLon, count: int) -> list[Place]:
    found = ((row, cities[row]) for row in index.nearest(point, count))
    return [Place(city, row, *distance_and_bearing((city.latitude, city.longitude), point)) for row, city in found]
