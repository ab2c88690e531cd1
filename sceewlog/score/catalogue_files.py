"""A catalogue as agencies publish it. A fault in it is an error, as every score would be wrong."""

import logging
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain
from pathlib import Path

from sceewlog.config.options import InputSettings
from sceewlog.config.rule_options import SameEarthquakeSettings
from sceewlog.core.updates import DEPTH_RANGE_KM, MAGNITUDE_RANGE
from sceewlog.errors import InputError
from sceewlog.files import MAX_TEXT_BYTES
from sceewlog.readers.documents import Document, read_document, read_documents
from sceewlog.score import cells
from sceewlog.score.catalogue import Catalogue, warn_of_gaps
from sceewlog.score.columns import Dialect
from sceewlog.score.solutions import Earthquake, final_events, other_kind
from sceewlog.score.tables import Cells, Table, is_xml, opened, table_of, whole_text
from sceewlog.sources.timeline import timeline
from sceewlog.times import iso

log = logging.getLogger(__name__)

# Only times, places and magnitudes are used, so there is no doubt about uncertainties to warn of.
_ANY_UNIT = InputSettings("degrees")
_NEEDED = ("time", "lat", "lon", "mag")
_DEPTH_UNITS = {"m": "m", "meters": "m", "metres": "m", "metros": "m", "mi": "mi", "miles": "mi"}


def read_catalogue(path: Path, same: SameEarthquakeSettings, dialect: Dialect) -> Catalogue:
    """QuakeML, SeisComP XML, GeoJSON or a table."""
    left_out: Counter[str] = Counter()
    content = read_documents([str(path)], _ANY_UNIT) if path.is_dir() else _content(path)
    if isinstance(content, str):
        table = table_of(content, path, _NEEDED, dialect, "; name it with --catalogue-columns {role}=HEADING")
        del content  # GeoJSON has been parsed, and its text would only take memory
        found = _Rows(table, left_out).earthquakes()
    elif dialect != Dialect():
        raise InputError(f"{path}: is no table, so it has no columns, zone or order of dates to give")
    else:
        events = [each for each in final_events(timeline(content)) if not each.removed]
        left_out.update(kind for each in events if (kind := other_kind(each.event.type)))
        standing = [each for each in events if not other_kind(each.event.type)]
        warn_of_gaps(standing, str(path))
        found = [each.solution for each in standing if each.solution]
    if not found:
        others = f", only events of the types {', '.join(left_out)}" if left_out else ""
        raise InputError(f"{path}: holds no earthquake with an origin and a magnitude{others}")
    return Catalogue(same, found, left_out)


def _content(path: Path) -> str | Iterable[Document]:
    with opened(path) as pieces:
        start = ""
        while not start.strip() and len(start) < MAX_TEXT_BYTES and (piece := next(pieces, None)) is not None:
            start += piece
        if not is_xml(start):
            return whole_text(chain([start], pieces), path)
        if not path.is_file():  # a pipe cannot be read again
            return [read_document("".join(chain([start], pieces)).encode(), str(path), _ANY_UNIT)]
    return read_documents([str(path)], _ANY_UNIT)


class _Rows:
    def __init__(self, table: Table, left_out: Counter[str]) -> None:
        self._table = table
        self._left_out = left_out
        self._unsized: list[str] = []
        self._has_several = table.columns.repeats_magnitudes or len(table.columns.scales) > 1
        # The same few values come again and again.
        self._size, self._depth_km = lru_cache(2**14)(self._read_size), lru_cache(2**14)(self._read_depth_km)
        self._depth_unit = _DEPTH_UNITS.get(table.columns.unit("depth"))

    def earthquakes(self) -> list[Earthquake]:
        # Answers to overlapping requests may have been joined.
        has_ids, rows = "id" in self._table.columns.at, filter(None, self._table.read(_NEEDED, self._earthquake))
        found = list({(each.name if has_ids else each.epicentre, each.time): each for each in rows}.values())
        if found and all(each.depth_km is None for each in found):
            log.warning("%s: has no depths in a column Depth/km, so defaultDepth is used", self._table.path)
        if self._unsized:
            log.warning("%s: has no magnitude, and is left out (%d such in all)", self._unsized[0], len(self._unsized))
        return found

    def _earthquake(self, row: Cells) -> Earthquake | None:
        table = self._table
        if kind := other_kind(table.text(row, "type")) or other_kind(table.text(row, "status")):
            self._left_out[kind] += 1
            return None
        if cells.has_no_magnitude(size := self._best_magnitude(row) if self._has_several else table.text(row, "mag")):
            if not table.is_remark(row):
                self._unsized.append(table.where)
            return None
        time, (latitude, longitude) = table.time(row), table.point(row)
        magnitude, depth_km = self._size(size), self._depth_km(table.text(row, "depth"))
        return Earthquake(table.text(row, "id") or iso(time, 3), time, latitude, longitude, depth_km, magnitude)

    def _read_size(self, text: str) -> float:
        return self._table.number("mag", text, cells.magnitude, MAGNITUDE_RANGE)

    def _read_depth_km(self, text: str) -> float | None:
        if cells.is_blank(text):
            return None
        text = f"{text} {self._depth_unit}" if self._depth_unit and text[-1].isdigit() else text
        return self._table.number("depth", text, cells.depth_km, DEPTH_RANGE_KM)

    def _best_magnitude(self, row: Cells) -> str:
        """Of several, a moment magnitude is taken first, because the other scales saturate."""
        columns = self._table.columns
        if columns.repeats_magnitudes:
            places = [at for at in range(columns.at["mag"], len(row), 3) if not cells.has_no_magnitude(row[at].strip())]
            places.sort(key=lambda at: not row[at - 1].strip().lower().startswith("mw"))
        else:  # a scale that was not measured may have a zero
            places = [at for at in columns.scales if at < len(row) and row[at].strip().strip("0.")]
            places = [at for at in places if not cells.has_no_magnitude(row[at].strip())]
        return row[places[0]].strip() if places else ""
