"""The cities file: a table with the columns city, country, lon and lat."""

import csv
import re
import sys
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sceewlog.errors import InputError
from sceewlog.files import read_text, without_accents

_COLUMNS = {
    "city": ("city", "name", "ciudad", "nombre"),
    "country": ("country", "pais"),
    "lon": ("lon", "lng", "long", "longitude", "longitud"),
    "lat": ("lat", "latitude", "latitud"),
}
_MAX_TITLE_ROWS = 10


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
    text = read_text(path)
    skipped, delimiter, columns = _find_header(text, path)
    cities = Cities()
    for number, row in _rows(text, delimiter, path):
        if number <= skipped or not "".join(row).strip() or row[0].startswith("#"):
            continue
        try:
            name, country, lon, lat = (row[column].strip() for column in columns)
            city = City(name, country, float(lat.replace(",", ".")), float(lon.replace(",", ".")))
        except (IndexError, ValueError):
            raise InputError(f"{path}:{number}: expected city, country, lon and lat, not {row!r:.100}") from None
        if not name or not (abs(city.latitude) <= 90 and abs(city.longitude) <= 360):
            raise InputError(f"{path}:{number}: needs a name and a place on the globe, not {name!r}, {lon}, {lat}")
        cities.append(city)
    if not cities:
        raise InputError(f"{path}: has no cities")
    return cities


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in re.finditer(".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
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


def _find_header(text: str, path: Path) -> tuple[int, str, list[int]]:
    lines = [(number, line) for number, line in enumerate(text[:65536].split("\n"), 1) if line.strip()]
    for number, line in lines[:_MAX_TITLE_ROWS]:
        for delimiter in ",;\t":
            if columns := _columns(line.split(delimiter)):
                return number, delimiter, columns
    raise InputError(f"{path}: no header row with the columns city, country, lon and lat")
