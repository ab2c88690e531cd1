"""What region files hold, whatever their format."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from sceewlog.errors import InputError
from sceewlog.model import LatLon

MAX_POINTS, MAX_FEATURES, MAX_RINGS = 4_000_000, 100_000, 500_000


class TooMany(InputError):
    def __init__(self, where: str, limit: int, what: str) -> None:
        super().__init__(f"{where}: more than the limit of {limit:,} {what}; keep only the polygons that you need")


class Ring(Sequence[LatLon]):
    """Its points, without the first again at the end. As a list of pairs it would take seven times the memory."""

    __slots__ = ("numbers",)

    def __init__(self, points: Iterable[LatLon]) -> None:
        numbers = array("d", chain.from_iterable(points))
        self.numbers = numbers[:-2] if numbers[:2] == numbers[-2:] else numbers

    def __len__(self) -> int:
        return len(self.numbers) // 2

    def __iter__(self) -> Iterator[LatLon]:
        numbers = iter(self.numbers)
        return zip(numbers, numbers, strict=True)

    def __getitem__(self, at: Any) -> Any:
        return list(self)[at] if isinstance(at, slice) else (self.numbers[2 * at], self.numbers[2 * at + 1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Ring({list(self)})"


class Feature(NamedTuple):
    """A polygon as its file has it. Only GeoJSON has properties, and here they are all text."""

    name: str
    rings: list[Ring]
    properties: Mapping[str, str]
    where: str

    def get(self, key: str) -> str:
        return property_of(self.properties, key)


def property_of(properties: Mapping[str, str], key: str) -> str:
    """The key's case counts only if the file has it in several."""
    folded = key.casefold()
    return properties.get(key) or next((text for each, text in properties.items() if each.casefold() == folded), "")


class Polygons(dict[str, list[Ring]]):
    """The rings of the first polygon of each name. `features` has them all."""

    def __init__(self) -> None:
        super().__init__()
        self.features: list[Feature] = []
        self.unusable: dict[str, str] = {}  # why another feature of that name is no polygon
        self._points = self._rings = self._records = 0

    def add(self, name: str, rings: list[Ring], where: str, properties: Mapping[str, str] | None = None) -> None:
        if rings := [ring for ring in rings if len(ring) >= 3]:
            self.setdefault(name, rings)
            self.features.append(Feature(name, rings, properties or {}, where))
            self._count(sum(map(len, rings)), len(rings), where)
        else:
            self.leave_out(name, "has no ring of three points or more", where)

    def leave_out(self, name: str, reason: str, where: str) -> None:
        self.unusable.setdefault(name, f"{where}: {name!r} {reason}")
        self._count(0, 0, where)

    def extend(self, later: "Polygons") -> None:
        for feature in later.features:
            self.add(feature.name, feature.rings, feature.where, feature.properties)
        self.unusable = later.unusable | self.unusable

    def _count(self, points: int, rings: int, where: str) -> None:
        self._points, self._rings, self._records = self._points + points, self._rings + rings, self._records + 1
        for count, limit, what in (
            (self._points, MAX_POINTS, "points"),
            (self._rings, MAX_RINGS, "rings"),
            (self._records, MAX_FEATURES, "features"),
        ):
            if count > limit:
                raise TooMany(where, limit, what)
