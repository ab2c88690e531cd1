"""The rows of a text table or of GeoJSON, as a score reads them. Errors name the file, the line and the column."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timezone
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

from sceewlog.errors import InputError, describe
from sceewlog.files import MAX_TEXT_BYTES
from sceewlog.geo.sphere import wrap
from sceewlog.model import LatLon
from sceewlog.readers.packing import text_pieces
from sceewlog.score import cells
from sceewlog.score.columns import TIME_PARTS, Columns, Dialect, is_known
from sceewlog.score.features import Record, read_records

T = TypeVar("T")
Cells = Sequence[str]

MAX_ROWS = 1_000_000
_MAX_TITLE_LINES, _MAX_HEADER_LENGTH = 200, 10_000
_LINE = re.compile(".*\n|.+")
# A spreadsheet's #N/A or #DIV/0! is a lost value, and no comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
_VALUE = re.compile(r"[-+]?\d[\d\s.,:/TZ+-]*")
_DEGREES = re.compile(r"[-+NS]? ?\d+[.,°º]")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")
_CLOCK = re.compile(r"\d\d?:|\d{6}(?:\.|$)")
_LATITUDE_IN_SHIFT_JIS = "緯度".encode("cp932")


@contextmanager
def opened(path: Path) -> Iterator[Iterator[str]]:
    """The text in pieces. It may be packed, and JMA's may be in Shift-JIS."""
    try:
        with path.open("rb") as stream:
            japanese = _LATITUDE_IN_SHIFT_JIS in b"".join(stream.peek().splitlines()[:10])
            recoded = codecs.EncodedFile(stream, "utf-8", "cp932", "replace") if japanese else stream
            yield text_pieces(cast(BinaryIO, recoded), str(path))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}") from error


def whole_text(pieces: Iterable[str], path: Path) -> str:
    kept, size, lines = [], 0, 0
    for piece in pieces:
        kept.append(piece)
        size, lines = size + len(piece.encode(errors="replace")), lines + piece.count("\n")
        if size > MAX_TEXT_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    text = "".join(kept)
    if lines > MAX_ROWS and not is_json(text) and not is_xml(text):
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} lines")
    return text


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*[{\[]", text))


def is_xml(text: str) -> bool:
    """The ISC sends its table inside a web page."""
    return bool(re.match(r"\s*<(?!html|!doctype html|pre>)", text, re.I))


class Table:
    """`rows` has each row's cells, and where it is as the end of an error's first words."""

    def __init__(
        self, path: Path, columns: Columns, rows: Iterable[tuple[object, Cells]], dialect: Dialect, text: str = ""
    ) -> None:
        self.path = path
        self.columns = columns
        self._at = columns.at
        self._rows = rows
        self._dialect = dialect
        self._text = text
        self._line: object = 0
        self.open_ended = False  # whether a row may have more fields than the header
        self._signs = tuple(-1 if columns.unit(role) in ("s", "w") else 1 for role in ("lat", "lon"))
        self._is_plain = self._signs == (1, 1) and self._at["lat"] != self._at["lon"]
        self._degrees = lru_cache(2**15)(self._read_degrees)

    @property
    def where(self) -> str:
        """Of the row that is being read."""
        return f"{self.path}:{self._line}"

    def read(self, needed: Sequence[str], take: Callable[[Cells], T]) -> Iterator[T]:
        """What `take` makes of each row. Remarks and repeated headers are passed over."""
        least, width = max(self._at[role] for role in needed) + 1, len(self.columns.texts)
        for line, row in self._rows:
            self._line = line
            try:
                # Unquoted decimal commas would shift the columns without a word.
                if len(row) < least or (len(row) > width and not self.open_ended and "".join(row[width:]).strip()):
                    raise InputError(f"{self.where}: has {len(row)} fields, but the header has {width}")
                yield take(row)
            except InputError:
                if not self.is_remark(row):
                    raise

    def is_remark(self, row: Cells) -> bool:
        """Words without a value among them, such as the lines about the source at the end of an export."""
        filled = [cell for each in row if (cell := each.strip())]
        if any(map(_VALUE.fullmatch, filled)) or _DEGREES.match(self.text(row, "lat")):
            return False
        if sum(map(is_known, filled)) >= 3:  # the header of a joined export, whose columns must be the same
            return Columns(row, self._dialect.columns).at == self._at
        return len(filled) != 1 or bool(re.search("[ <]|://", filled[0]))

    def text(self, row: Cells, role: str) -> str:
        at = self._at.get(role)
        return "" if at is None or at >= len(row) else row[at].strip(' \t"\xa0')

    def number(self, role: str, text: str, spelled: Callable[[str], float], limits: tuple[float, float]) -> float:
        try:
            try:
                value = float(text)
            except ValueError:
                value = spelled(text)
            if limits[0] <= value <= limits[1]:
                return value
        except ValueError:
            pass
        raise InputError(f"{self.where}: {role} {text[:40]!r} is not a number from {limits[0]:g} to {limits[1]:g}")

    def point(self, row: Cells) -> LatLon:
        north, east = row[self._at["lat"]], row[self._at["lon"]]
        if self._is_plain:
            try:
                if -90 <= (latitude := float(north)) <= 90 and -180 <= (longitude := float(east)) <= 180:
                    return latitude, longitude
            except ValueError:
                self._is_plain = False  # the other rows are spelled alike, and failing is slow
        if self._at["lat"] == self._at["lon"]:
            north, east, *_ = *re.split(r"\s*[/;]\s*|,?\s+(?=[-+\d])|,(?=-?\d+\.)", north.strip(), maxsplit=1), ""
        latitude, longitude = self._degrees("lat", north, 90), self._degrees("lon", east, 360)
        if -1 in self._signs:  # the heading says south or west
            latitude, longitude = (
                -abs(e) if s < 0 else e for e, s in zip((latitude, longitude), self._signs, strict=True)
            )
        return latitude, longitude if -180 <= longitude <= 180 else round(wrap(longitude), 10)

    def _read_degrees(self, role: str, text: str, limit: int) -> float:
        return self.number(role, text.strip(' "'), cells.degrees, (-limit, limit))

    def time(self, row: Cells) -> datetime:
        text = self.text(row, "time")
        if self.columns.in_parts:
            parts = [self.text(row, part) for part in TIME_PARTS]
            text = "{}-{}-{} {}:{}:{}".format(*(each.removesuffix(".0") for each in parts[:5]), parts[5] or 0)
        elif "date" in self._at and self._at["date"] != self._at["time"] and _CLOCK.match(text):
            date = self.text(row, "date")
            text = f"{re.sub('[T ]0?0:00.*', '', date)} {text}" if ":" in date else f"{date} {text}"
        try:
            time = cells.moment(text, lambda: self._day_first)
            time = time if time.tzinfo else datetime.combine(time, time.time(), self._zone)  # faster than replace()
            return time.astimezone(timezone.utc)
        except (ValueError, OverflowError):
            lacks = "date" if _CLOCK.match(text) else "time of day" if _DATE.fullmatch(text) else ""
            why = f"; the column for its {lacks} is missing or empty" if lacks else ""
            raise InputError(f"{self.where}: time {text[:40]!r} is not like 2024-03-09T14:05:20{why}") from None

    @cached_property
    def _zone(self) -> Any:
        if zone := self.columns.zone(self._dialect.zone):
            return zone
        raise InputError(f"{self.where}: the time is local; for a catalogue, give its zone with --catalogue-zone")

    @cached_property
    def _day_first(self) -> bool:
        if self._dialect.day_first is not None:
            return self._dialect.day_first
        dates = (date for date in cells.YEAR_LAST.finditer(self._text) if date[2] != ".")
        orders = {int(date[1]) > 12 for date in dates if max(int(date[1]), int(date[3])) > 12}
        if len(orders) != 1:
            raise InputError(
                f"{self.where}: the dates do not show whether day or month comes first; "
                "put the year first, or for a catalogue give --catalogue-dates dmy or mdy"
            )
        return orders.pop()


def table_of(text: str, path: Path, needed: Sequence[str], dialect: Dialect, hint: str = "") -> Table:
    """Of delimited text or GeoJSON. `hint` says how to name the column for {role}."""
    if is_json(text):
        return table_of_records(read_records(text, path, dialect.columns.values()), path, needed, dialect, hint)
    lines = map(re.Match.group, _LINE.finditer(text))
    best: tuple[int, Columns] | None = None
    for number, line in enumerate(islice(lines, _MAX_TITLE_LINES), 1):
        for delimiter in "|,;\t":
            columns = Columns(next(_reader([line[:_MAX_HEADER_LENGTH]], delimiter), []), dialect.columns)
            if not _missing(columns, needed):
                table = Table(path, columns, _rows(lines, number, delimiter, columns, path), dialect, text)
                table.open_ended = delimiter == "|" or columns.repeats_magnitudes
                return table
            if line.strip() and (best is None or _likeness(columns) > _likeness(best[1])):
                best = number, columns
    if best is None:
        raise InputError(f"{path}: is empty")
    raise _refusal(f"{path}:{best[0]}", best[1], needed, hint)


def table_of_records(
    records: Sequence[Record], path: Path, needed: Sequence[str], dialect: Dialect, hint: str = ""
) -> Table:
    """Each record has its own keys. Without any, nothing is missing."""
    kinds = dict.fromkeys(own for own, _ in records)
    keys = tuple(dict.fromkeys(key for own in kinds for key in own)) if records else tuple(needed)
    columns = Columns(keys, dialect.columns if records else {})
    if _missing(columns, needed):
        raise _refusal(str(path), columns, needed, hint)

    def cells_of(own: tuple[str, ...], values: Sequence[object]) -> Cells:
        ordered = values if own == keys else [values[own.index(key)] if key in own else None for key in keys]
        row = ["" if each is None else str(each) for each in ordered]
        if in_milliseconds and isinstance(count := ordered[time_at], int):
            row[time_at] = f"{count:013d}"
        return row

    # Around 1970, a count of milliseconds is as short as one of seconds is today. The file's others tell which it is.
    time_at = columns.at.get("time", 0)
    times = (values[own.index(keys[time_at])] for own, values in records if keys[time_at] in own)
    in_milliseconds = "time" in columns.at and any(isinstance(each, int) and 1e11 < abs(each) < 1e13 for each in times)

    rows = ((f" entry {number}", cells_of(*record)) for number, record in enumerate(records, 1))
    return Table(path, columns, rows, dialect)


def _likeness(columns: Columns) -> tuple[int, int]:
    return len(columns.at), len(columns.texts) > 2


def _missing(columns: Columns, needed: Sequence[str]) -> list[str]:
    return [*map(repr, columns.unknown)] or [role for role in needed if role not in columns.at]


def _refusal(where: str, columns: Columns, needed: Sequence[str], hint: str) -> InputError:
    missing, found = _missing(columns, needed), ", ".join(each[:30] for each in columns.texts[:30] if each)
    advice = "" if columns.unknown else hint.format(role=missing[0])
    return InputError(f"{where}: has no column for {' or '.join(missing)}, only {found}{advice}")


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    # FDSN text knows no quoting, and its place names may hold a quote.
    quoting: Any = csv.QUOTE_NONE if delimiter == "|" else csv.QUOTE_MINIMAL
    return csv.reader(lines, delimiter=delimiter, quoting=quoting, skipinitialspace=True)


def _rows(
    lines: Iterable[str], start: int, delimiter: str, columns: Columns, path: Path
) -> Iterator[tuple[int, Cells]]:
    reader, stopped = _reader(lines, delimiter), False
    try:
        for row in reader:
            first = row[0].strip() if row else ""
            if first == columns.texts[0] and [each.strip(' \t"') for each in row] == columns.texts:
                stopped = False  # exports may have been joined
            elif first == "STOP":  # the ISC's list of agencies follows
                stopped = True
            elif not stopped and (not _COMMENT.match(first) if first else "".join(row).strip()):
                yield start + reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}:{start + reader.line_num}: {error}") from error
