"""The cities file: a table with the columns city, country, lon and lat, or a dump of GeoNames. It may be packed."""

import csv
import io
import sys
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from sceewlog.errors import InputError
from sceewlog.files import (
    MAX_TEXT_BYTES,
    STRAY_BYTES_AS_LATIN_1,
    decode,
    lines_of,
    marked_encoding,
    within_memory,
    without_accents,
)
from sceewlog.geo import geonames
from sceewlog.geo.packed import opened

_COLUMNS = {
    "city": ("city", "name", "ciudad", "nombre"),
    "country": ("country", "pais"),
    "lon": ("lon", "lng", "long", "longitude", "longitud"),
    "lat": ("lat", "latitude", "latitud"),
}
_MAX_TITLE_ROWS = 10
_START_BYTES, _MAX_LINE = 2**16, 1_000_000
MAX_CITIES, MAX_DUMP_BYTES = 1_000_000, 512 * 2**20


class City(NamedTuple):
    name: str
    country: str
    latitude: float
    longitude: float


class Cities:
    """By column, and the names end to end: an object for each would take several times the memory."""

    def __init__(self) -> None:
        self._names = bytearray()
        self._name_starts = array("I", [0])
        self._countries: list[str] = []
        self.latitudes = array("d")
        self.longitudes = array("d")

    def __len__(self) -> int:
        return len(self._countries)

    def __getitem__(self, row: int) -> City:
        name = self._names[self._name_starts[row] : self._name_starts[row + 1]].decode()
        return City(name, self._countries[row], self.latitudes[row], self.longitudes[row])

    def append(self, city: City) -> None:
        self._names += city.name.encode()
        self._name_starts.append(len(self._names))
        self._countries.append(sys.intern(city.country))
        self.latitudes.append(city.latitude)
        self.longitudes.append(city.longitude)


def read_cities(path: Path) -> Cities:
    if not (cities := within_memory(path, lambda: _read(path))):
        raise InputError(f"{path}: has no cities")
    return cities


def _read(path: Path) -> Cities:
    with opened(path, MAX_DUMP_BYTES, geonames.ADVICE) as stream:
        start = stream.peek(_START_BYTES)[:_START_BYTES]
        encoding = marked_encoding(start) or "utf-8"
        text = start.decode(encoding, "replace").replace("\r", "\n")
        if not _header(text) and (delimiter := geonames.delimiter_of(text, path)):
            return _read_dump(io.TextIOWrapper(stream, encoding, STRAY_BYTES_AS_LATIN_1), delimiter, path)
        data = stream.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    return _read_table(decode(data, str(path)), path)


def _read_table(text: str, path: Path) -> Cities:
    if not (header := _header(text)):
        raise InputError(f"{path}: no header row with the columns city, country, lon and lat, and no GeoNames dump")
    skipped, delimiter, columns = header
    if text.count("\n") > MAX_CITIES + skipped:
        raise InputError(f"{path}: has more than the limit of {MAX_CITIES:,} rows")
    cities = Cities()
    for number, row in _rows(text, delimiter, path):
        if number > skipped and "".join(row).strip() and not row[0].startswith("#"):
            city = _city(row, columns, path, number)
            if city.country or city.name.lower() != "total":  # a spreadsheet's sums
                cities.append(city)
    return cities


def _read_dump(stream: IO[str], delimiter: str, path: Path) -> Cities:
    """The largest first, as in the shipped files."""
    found, populations = Cities(), array("q")
    for number, row, population in geonames.towns(iter(lambda: stream.readline(_MAX_LINE), ""), delimiter, path):
        if len(found) == MAX_CITIES:
            raise InputError(f"{path}: has more than the limit of {MAX_CITIES:,} towns; {geonames.ADVICE}")
        found.append(_city(row, range(4), path, number))
        populations.append(population)
    if not found:
        raise InputError(f"{path}: is a GeoNames dump without towns, whose feature class is P")
    cities = Cities()
    for at in sorted(range(len(found)), key=populations.__getitem__, reverse=True):
        cities.append(found[at])
    return cities


def _city(row: list[str], columns: Iterable[int], path: Path, number: int) -> City:
    try:
        name, country, lon, lat = (row[column].strip() for column in columns)
        city = City(name, country, float(lat.replace(",", ".")), float(lon.replace(",", ".")))
    except (IndexError, ValueError):
        raise InputError(f"{path}:{number}: expected city, country, lon and lat, not {row!r:.100}") from None
    if not name or not (abs(city.latitude) <= 90 and abs(city.longitude) <= 360):
        raise InputError(f"{path}:{number}: needs a name and a place on the globe, not {name!r}, {lon}, {lat}")
    return city


def _lines(text: str, path: Path) -> Iterator[str]:
    for number, line in enumerate(lines_of(text), 1):
        if len(line) > _MAX_LINE:
            raise InputError(f"{path}:{number}: the line is longer than the limit of {_MAX_LINE:,} characters")
        yield line + "\n"


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(text, path), delimiter=delimiter, skipinitialspace=True)
    width = 0
    try:
        for row in reader:
            while len(row) > width > 0 and not row[-1].strip():
                row.pop()
            if not width and _columns(row):
                width = len(row)
            # Unquoted decimal commas would shift the columns and move the city without a word.
            elif len(row) > width > 0 and not row[0].startswith("#"):
                raise InputError(f"{path}:{reader.line_num}: has {len(row)} fields, but the header has {width}")
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}") from error


def _columns(row: list[str]) -> list[int] | None:
    if not any(field.strip(' "').lower() in _COLUMNS["lat"] for field in row):
        return None
    names = [without_accents(field).strip(' "').lower() for field in row]
    found = [next((names.index(name) for name in known if name in names), -1) for known in _COLUMNS.values()]
    return None if -1 in found else found


def _header(text: str) -> tuple[int, str, list[int]] | None:
    lines = [(number, line) for number, line in enumerate(text[:65536].split("\n"), 1) if line.strip()]
    for number, line in lines[:_MAX_TITLE_ROWS]:
        for delimiter in ",;\t":
            if columns := _columns(line.split(delimiter)):
                return number, delimiter, columns
    return None
