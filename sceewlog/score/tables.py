"""Text tables that a score reads."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from sceewlog.core.updates import DEPTH_RANGE_KM, MAGNITUDE_RANGE, tidy_origin
from sceewlog.errors import InputError
from sceewlog.model import LatLon, Magnitude, Origin
from sceewlog.score.solutions import Earthquake
from sceewlog.times import parse_time

_MAX_TITLE_ROWS = 10
# With the year first, a date has only one reading, whatever separates its parts.
_YEAR_FIRST = re.compile(r"^(\d{4})[/.](\d\d)[/.](\d\d)(?=[ T])")
# A spreadsheet's #N/A or #DIV/0! is a lost value, and no comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")


class Row:
    """Its errors name the file, the line and the column."""

    def __init__(self, cells: dict[str, str], where: str) -> None:
        self.cells = cells
        self.where = where

    def number(self, column: str, low: float, high: float) -> float:
        text = self.cells.get(column, "")
        try:
            if low <= (value := float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))) <= high:
                return value
        except ValueError:
            pass
        raise InputError(f"{self.where}: {column} {text[:40]!r} is not a number from {low:g} to {high:g}")

    def point(self) -> LatLon:
        return self.number("lat", -90, 90), self.number("lon", -360, 360)

    def time(self) -> datetime:
        try:
            return parse_time(_YEAR_FIRST.sub(r"\1-\2-\3", self.cells["time"]))
        except ValueError:
            problem = f"time {self.cells['time'][:40]!r} is not like 2024-03-09T14:05:20"
            raise InputError(f"{self.where}: {problem}") from None

    def earthquake(self) -> Earthquake:
        name = self.cells["id"] or self.cells["time"]
        depth = self.number("depth", *DEPTH_RANGE_KM) if self.cells.get("depth") else None
        magnitude = Magnitude(name, name, self.cells.get("magtype", ""), self.number("mag", *MAGNITUDE_RANGE))
        return Earthquake(name, tidy_origin(Origin(name, self.time(), *self.point(), depth)), magnitude)


_SPELLINGS: Mapping[str, str] = {
    "eventid": "id",
    "latitude": "lat",
    "longitude": "lon",
    "longtitude": "lon",  # as the Southern California Earthquake Data Center spells it
    "magnitude": "mag",
    "magnitudetype": "magtype",
    "depthkm": "depth",
}


def read_rows(text: str, path: Path, needed: Sequence[str], delimiters: str) -> Iterator[Row]:
    lines = re.findall(".*\n|.+", text)
    start, delimiter, columns = _find_header(lines, path, needed, delimiters)
    # FDSN text knows no quoting, and its place names may hold a quote.
    quoting: Any = csv.QUOTE_NONE if delimiter == "|" else csv.QUOTE_MINIMAL
    reader = csv.reader(lines[start:], delimiter=delimiter, quoting=quoting, skipinitialspace=True)
    try:
        for row in reader:
            where, cells = f"{path}:{start + reader.line_num}", [cell.strip().strip('"') for cell in row]
            if not any(cells) or _COMMENT.match(cells[0]) or _names(row) == columns:
                continue
            # Unquoted decimal commas would shift the columns without a word.
            if len(cells) <= max(map(columns.index, needed)) or (delimiter != "|" and any(cells[len(columns) :])):
                raise InputError(f"{where}: has {len(cells)} fields, but the header has {len(columns)}")
            yield Row(dict(zip(columns, cells, strict=False)), where)
    except csv.Error as error:
        raise InputError(f"{path}:{start + reader.line_num}: {error}") from error


def _names(cells: Sequence[str]) -> list[str]:
    return [_SPELLINGS.get(name := re.sub(r"[\W_]", "", cell).lower(), name) for cell in cells]


def _find_header(lines: list[str], path: Path, needed: Sequence[str], delimiters: str) -> tuple[int, str, list[str]]:
    for number, line in [each for each in enumerate(lines[:1000], 1) if each[1].strip()][:_MAX_TITLE_ROWS]:
        for delimiter in delimiters:
            if set(needed) <= set(columns := _names(line.split(delimiter))):
                return number, delimiter, columns
    raise InputError(f"{path}: no header row with the columns {', '.join(needed)}")
