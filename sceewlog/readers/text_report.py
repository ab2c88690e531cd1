"""The `*_report.txt` files of sceewlog and of its predecessor scvsmaglog. The titles tell the layout.

Each row becomes one message. A report has no IDs, so they are made from the event's name and the row.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cache
from pathlib import PurePath
from sys import intern
from typing import NamedTuple

from sceewlog.errors import InputError
from sceewlog.model import (
    LIKELIHOOD,
    RUPTURE_LENGTH,
    RUPTURE_STRIKE,
    Arrival,
    Association,
    Comment,
    Creation,
    Event,
    Item,
    Magnitude,
    Origin,
)
from sceewlog.readers.hundredths import Timing, restored
from sceewlog.readers.limits import MAX_ESTIMATES, Tally
from sceewlog.readers.notifier_log import LoggedMessage
from sceewlog.times import parse_time

log = logging.getLogger(__name__)

CUT = "…"  # ends an author of which only the start is known
_AUTHOR_WIDTH = 9
_MAX_ARRIVALS = 9999
_MAX_LINE = 2**16
_MAX_NAMED_ROWS = 10
# By a title's letters alone.
_COLUMNS = {
    title: column
    for column, titles in {
        "type": ["type"],
        "magnitude": ["mag"],
        "latitude": ["lat"],
        "longitude": ["lon"],
        "depth": ["depth"],
        "origin time": ["origintime", "origintimeutc"],
        "creation time": ["creationt", "creationtime", "creationtimeutc"],
        "delay": ["tdiff"],
        "own delay": ["tdiffcurrento"],
        LIKELIHOOD: ["lik", "likeh"],
        "arrivals": ["or", "storg"],
        "stations": ["ma", "stmag"],
        RUPTURE_STRIKE: ["str", "strike"],
        RUPTURE_LENGTH: ["len", "length"],
        "author": ["author"],
    }.items()
    for title in titles
}
_NEEDED = ("magnitude", "latitude", "longitude", "origin time", "creation time")
_DECORATION = re.compile(r"[-\s|\ufeff]*(#St\.[\s|]*)?", re.I)
_TIME = re.compile(r"[1-8]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z", re.I)
# EVENT_report.2.txt is of an earlier event with that ID, and EVENT_report.txt.1 an earlier copy for the same event.
_FILE_NAME = re.compile(r"(.+)[_-]report(?:\.(\d+)(?=\.txt))?\b", re.I)


class _Row(NamedTuple):
    line: int
    timing: Timing
    place: tuple[float, float, float | None]
    arrivals: int
    type: str
    magnitude: float
    stations: int | None
    author: str
    comments: tuple[tuple[str, str], ...]


def is_text_report(start: str) -> bool:
    return not start.lstrip().startswith("<") and any(map(_columns_of, start[:4096].lstrip().split("\n")[:5]))


def read_text_report(pieces: Iterable[str], name: str) -> Iterator[LoggedMessage]:
    """In reports that were joined, each line of titles begins another event."""
    named = _FILE_NAME.match(PurePath(name).name)
    event_id = "~".join(filter(None, named.groups())) if named else ""
    tally = Tally("; split it")
    for rows in _tables(pieces, name):
        rows.sort(key=lambda row: row.timing.time)
        for message in _messages(event_id or f"report-{rows[0].timing.origin_time:%Y%m%dT%H%M%S.%f}"[:-4], rows):
            tally.add(message.items, name)
            yield message
        event_id = ""


def _columns_of(line: str) -> list[str]:
    """Nothing, unless it is a line of titles."""
    if "mag" not in line.lower() or "lat" not in line.lower():
        return []
    columns = [_COLUMNS.get(re.sub("[^a-z]", "", title.lower()), "") for title in line.rstrip("| \t").split("|")]
    return columns if all(each in columns for each in _NEEDED) else []


def _lines(pieces: Iterable[str]) -> Iterator[str]:
    unfinished = ""
    for piece in pieces:
        *lines, unfinished = (unfinished[:_MAX_LINE] + piece).split("\n")
        yield from lines
    yield unfinished


def _tables(pieces: Iterable[str], name: str) -> Iterator[list[_Row]]:
    """A damaged row, such as the last one on a full disk, is logged and costs no other."""
    columns: list[str] = []
    rows: list[_Row] = []
    good = damaged = 0
    for number, line in enumerate(_lines(pieces), 1):
        if good + damaged > MAX_ESTIMATES:
            raise InputError(f"{name}: past the limit of {MAX_ESTIMATES:,} rows; split it")
        if titles := _columns_of(line):
            if rows:
                yield rows
            columns, rows = titles, []
        elif columns and not _DECORATION.fullmatch(line):
            try:
                rows.append(_row(number, _cells(line, columns)))
                good += 1
            except ValueError as error:
                damaged += 1
                level = logging.ERROR if damaged <= _MAX_NAMED_ROWS else logging.DEBUG
                log.log(level, "%s:%d: the row is left out: %s", name, number, error)
    if damaged and not good:
        raise InputError(f"{name}: none of its rows can be read")
    if damaged > _MAX_NAMED_ROWS:
        log.error("%s: %d more rows are left out; -v names them", name, damaged - _MAX_NAMED_ROWS)
    if not good:
        log.warning("%s: the report has no rows", name)
    if rows:
        yield rows


def _cells(line: str, columns: list[str]) -> dict[str, str]:
    cells = line.split("|")
    while len(cells) > len(columns) and not cells[-1].strip():
        cells.pop()
    if "author" in columns and (extra := len(cells) - len(columns)) > 0:  # the original leaves a | in an author
        at = columns.index("author")
        cells[at : at + extra + 1] = ["|".join(cells[at : at + extra + 1])]
    if len(cells) != len(columns):
        raise ValueError(f"it has {len(cells)} cells, and the titles have {len(columns)}")
    return dict(zip(columns, cells, strict=True))


def _row(line: int, cells: dict[str, str]) -> _Row:
    # scvsmaglog has neither type nor author, and took only what scvsmag sent.
    author = cells.get("author", "scvsmag" + CUT).strip()
    # Tdiff counts from the last origin only where another column counts from the row's own.
    own, last = ("own delay", "delay") if "own delay" in cells else ("delay", "")
    times = _time(cells, "creation time"), _time(cells, "origin time")
    arrivals = _count(cells, "arrivals") or 0
    if arrivals > _MAX_ARRIVALS:
        raise ValueError(f"{arrivals} arrivals are more than the limit of {_MAX_ARRIVALS}")
    comments = ((each, cells.get(each, "").strip()) for each in (LIKELIHOOD, RUPTURE_STRIKE, RUPTURE_LENGTH))
    return _Row(
        line,
        Timing(*times, _number(cells, own), _number(cells, last)),
        (_required(cells, "latitude"), _required(cells, "longitude"), _number(cells, "depth")),
        arrivals,
        intern(cells.get("type", "MVS").strip()),
        _required(cells, "magnitude"),
        _count(cells, "stations"),
        intern(author + CUT * (len(author) == _AUTHOR_WIDTH)),
        tuple((each, intern(text)) for each, text in comments if text),
    )


def _number(cells: dict[str, str], column: str) -> float | None:
    text = cells.get(column, "").strip()
    try:
        return float(text) if text and text != "None" else None
    except ValueError:
        raise ValueError(f"its {column} {text[:40]!r} is not a number") from None


def _required(cells: dict[str, str], column: str) -> float:
    if (value := _number(cells, column)) is None:
        raise ValueError(f"it has no {column}")
    return value


def _count(cells: dict[str, str], column: str) -> int | None:
    value = _number(cells, column)
    return int(value) if value is not None and 0 <= value < 2**31 else None


def _time(cells: dict[str, str], column: str) -> datetime:
    """The Z is demanded, because a row that ends early can still look like a time."""
    text = cells[column].strip()
    try:
        if _TIME.fullmatch(text):
            return parse_time(text)
    except ValueError:
        pass
    raise ValueError(f"its {column} {text[:40]!r} is not a time such as 2024-03-09T10:00:05.00Z")


@cache
def _pick_id(number: int) -> str:
    return f"unknown-pick/{number}"


def _messages(event_id: str, rows: list[_Row]) -> Iterator[LoggedMessage]:
    """Rows that agree in all of an origin's cells share it."""
    looks = [(row.timing.origin_time, row.place, row.arrivals) for row in rows]
    origins: dict[object, str] = {}
    for row, look, (time, origin_time) in zip(rows, looks, restored([row.timing for row in rows], looks), strict=True):
        items: list[Item] = [] if origins else [Event(event_id)]
        serial, creation = f"{time:%Y%m%d%H%M%S.%f}.{row.line}", Creation(author=row.author, created=time)
        if (origin_id := origins.get((look, origin_time))) is None:
            origin_id = origins[look, origin_time] = f"{event_id}/origin/{serial}"
            items.append(Origin(origin_id, origin_time, *row.place, creation=Creation(created=time)))
            items += (Arrival(origin_id, _pick_id(number), "P") for number in range(row.arrivals))
            items.append(Association(event_id, origin_id))
        magnitude_id = f"{event_id}/{row.type}/{serial}"
        items.append(Magnitude(magnitude_id, origin_id, row.type, row.magnitude, None, row.stations, creation))
        items += (Comment(magnitude_id, *comment) for comment in row.comments)
        yield LoggedMessage(time, items)
