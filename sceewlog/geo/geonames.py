"""The towns in a dump of GeoNames, such as cities500.zip or a country's file, also after a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from sceewlog.errors import InputError

_NAME, _LATITUDE, _LONGITUDE, _CLASS, _CODE, _COUNTRY, _POPULATION = 1, 4, 5, 6, 7, 8, 14
_POSTAL_ROW = re.compile(r"[A-Z]{2}(\t[^\t\n]*){8}(\t[-0-9.]+){2}")
_CLASSES = set("AHLPRSTUV")
# A part of a town, and towns that are historical, abandoned or destroyed.
_NO_TOWNS = ("PPLX", "PPLH", "PPLCH", "PPLQ", "PPLW")
_PROBED_LINES = 20
ADVICE = "of GeoNames, take cities500.zip or the file of one country"


def delimiter_of(start: str, path: Path) -> str:
    """Nothing, unless it is a dump."""
    if _POSTAL_ROW.match(start):
        raise InputError(f"{path}: holds the postal codes of GeoNames; {ADVICE}")
    for line in start.split("\n")[:_PROBED_LINES]:
        for delimiter in "\t,;":
            cells = _cells(line, delimiter)
            if len(cells) > _POPULATION and cells[_CLASS] in _CLASSES and cells[0][:1].isdigit():
                return delimiter
    return ""


def _cells(line: str, delimiter: str) -> list[str]:
    """GeoNames itself quotes nothing, and its names may hold quotation marks."""
    is_plain = delimiter == "\t" and not line.startswith('"')
    line = line[: csv.field_size_limit()].replace("\0", "")
    cells = line.split(delimiter) if is_plain else next(csv.reader([line], delimiter=delimiter), [])
    return [cell.strip() for cell in cells[: _POPULATION + 1]]


def towns(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[tuple[int, list[str], int]]:
    """Each line's number, its name, country, longitude and latitude, and its population."""
    for number, line in enumerate(lines, 1):
        # Most rows of a country's file are hills, rivers and the like, and splitting them would take most of the time.
        if ("PPL" not in line and "\tP\t" not in line) or line.startswith("#"):
            continue
        cells = _cells(line, delimiter)
        if len(cells) <= _POPULATION:
            raise InputError(f"{path}:{number}: has {len(cells)} columns, and a GeoNames dump has 19")
        if cells[_CLASS] and cells[_CLASS] not in _CLASSES:
            raise InputError(f"{path}:{number}: column 7 has {cells[_CLASS][:40]!r}, not a GeoNames feature class")
        if cells[_CLASS] == "P" and cells[_CODE] not in _NO_TOWNS:
            population = cells[_POPULATION].partition(".")[0][:12]
            fields = [cells[column] for column in (_NAME, _COUNTRY, _LONGITUDE, _LATITUDE)]
            yield number, fields, int(population) if population.isdecimal() else 0
