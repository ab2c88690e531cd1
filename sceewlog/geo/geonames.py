"""The towns in a dump of GeoNames, such as cities500.zip or a country's file."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from sceewlog.errors import InputError

_NAME, _LATITUDE, _LONGITUDE, _CLASS, _CODE, _COUNTRY, _POPULATION = 1, 4, 5, 6, 7, 8, 14
_ROW = re.compile(r"^[0-9]+(\t[^\t\n]*){3}(\t *[-+0-9.,]+ *){2}\t[A-Z]?(\t[^\t\n]*){8}", re.M)
_POSTAL_ROW = re.compile(r"[A-Z]{2}(\t[^\t\n]*){8}(\t[-0-9.]+){2}")
# A part of a town, and towns that are historical, abandoned or destroyed.
_NO_TOWNS = ("PPLX", "PPLH", "PPLCH", "PPLQ", "PPLW")
ADVICE = "of GeoNames, take cities500.zip or the file of one country"


def is_dump(start: str, path: Path) -> bool:
    if _POSTAL_ROW.match(start):
        raise InputError(f"{path}: holds the postal codes of GeoNames; {ADVICE}")
    return bool(_ROW.search(start))


def towns(lines: Iterable[str], path: Path) -> Iterator[tuple[int, list[str], int]]:
    """Each line's number, its name, country, longitude and latitude, and its population."""
    for number, line in enumerate(lines, 1):
        # Most rows of a country's file are no towns, and splitting them would take most of the time.
        if "\tP\t" in line and line.lstrip()[:1].isdigit():
            cells = line.split("\t", _POPULATION + 1)
            if len(cells) <= _POPULATION:
                raise InputError(f"{path}:{number}: has {len(cells)} columns, and a GeoNames dump has 19")
            if cells[_CLASS] == "P" and cells[_CODE] not in _NO_TOWNS:
                population = cells[_POPULATION].strip()[:12]
                fields = [cells[column] for column in (_NAME, _COUNTRY, _LONGITUDE, _LATITUDE)]
                yield number, fields, int(population) if population.isdecimal() else 0
