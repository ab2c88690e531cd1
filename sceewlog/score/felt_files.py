"""Observed intensities as they are published: tables, DYFI's files and ShakeMap's station lists."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

from sceewlog.errors import InputError
from sceewlog.model import LatLon
from sceewlog.readers.xml import local_name, parse_text
from sceewlog.score import cells
from sceewlog.score.catalogue import Catalogue
from sceewlog.score.columns import Dialect
from sceewlog.score.features import Record
from sceewlog.score.solutions import Earthquake
from sceewlog.score.tables import Cells, Table, is_xml, opened, table_of, table_of_records, whole_text

log = logging.getLogger(__name__)

Observation = tuple[LatLon, float]

_OF_EVENTS, _OF_PLACES = ("id", "time", "lat", "lon"), ("lat", "lon", "mmi")
_SUFFIXES = (".csv", ".txt", ".json", ".geojson", ".xml", ".tsv")
# A station list has the felt reports too, so only the first of these counts.
_PUBLISHED = (
    *("stationlist.json", "stationlist.xml", "cdi_geo_1km.txt", "cdi_geo.txt", "dyfi_geo_1km.geojson"),
    *("dyfi_geo_10km.geojson", "dyfi_geo.geojson", "cdi_geo.xml", "cdi_zip.txt", "dyfi_zip.geojson", "cdi_zip.xml"),
)


def read_observed(folder: Path, catalogue: Catalogue) -> dict[Earthquake, list[Observation]]:
    """`events.csv` lists the earthquakes, and a file or folder that is named after each has its places."""
    index = _table(folder / "events.csv", _OF_EVENTS)

    def event(row: Cells) -> tuple[str, Earthquake | None]:
        if "/" in (name := index.text(row, "id")) or not name.strip("."):
            raise InputError(f"{index.where}: id {name[:40]!r} must be the name of a file in this folder, without .csv")
        return name, catalogue.match(index.time(row), index.point(row))

    events = dict(index.read(_OF_EVENTS, event))
    if not events:
        log.warning("%s: has no rows, so no places are counted", index.path)
    if unmatched := [name for name, earthquake in events.items() if earthquake is None]:
        log.warning(
            "%s: %s is none of the scored earthquakes (%d such in all)", index.path, unmatched[0], len(unmatched)
        )
    observed: dict[Earthquake, list[Observation]] = {}
    for name, earthquake in events.items():
        if earthquake:
            observed.setdefault(earthquake, []).extend(_places(_file_of(folder, name)))
    return observed


def _file_of(folder: Path, name: str) -> Path:
    names = [*(name + suffix for suffix in _SUFFIXES), *(f"{name}/{each}" for each in _PUBLISHED)]
    found = [path for each in names if os.path.isfile(path := folder / each)]
    if not found:
        raise InputError(
            f"{folder / name}.csv: is missing, and so are {', '.join(_SUFFIXES[1:])} and a folder of that name"
        )
    if len(found) > 1:
        log.warning("%s: is read, and %s is not", found[0], found[1].name)
    return found[0]


def _places(path: Path) -> list[Observation]:
    table = _table(path, _OF_PLACES)
    left_out: dict[str, list[str]] = {}

    def place(row: Cells) -> Observation | None:
        if cells.has_no_intensity(seen := table.text(row, "mmi")):
            fault = "has no intensity"
        elif cells.is_blank(table.text(row, "lat")) or cells.is_blank(table.text(row, "lon")):
            fault = "has no place"
        elif table.text(row, "flag").lower() not in ("", "0", "0.0", "false", "no", "null"):
            fault = "is flagged as suspect"
        else:
            return table.point(row), table.number("mmi", seen, cells.intensity, (-5, 12))
        if not table.is_remark(row):
            left_out.setdefault(fault, []).append(table.where)
        return None

    # Some programs leave out the empty cells at a row's end.
    places = [each for each in table.read(_OF_PLACES[:2], place) if each]
    for fault, rows in left_out.items():
        log.warning("%s: %s, and is left out (%d such in all)", rows[0], fault, len(rows))
    if not places:
        log.warning("%s: has no rows with an intensity, so no places are counted for this earthquake", path)
    return places


def _table(path: Path, needed: tuple[str, ...]) -> Table:
    with opened(path) as pieces:
        text = whole_text(pieces, path)
    if is_xml(text):
        return table_of_records(list(_stations(text, path)), path, needed, Dialect())
    return table_of(text, path, needed, Dialect())


def _stations(text: str, path: Path) -> Iterator[Record]:
    """ShakeMap has the values in attributes, with 0 for no intensity. DYFI has them in elements."""
    root = parse_text(text, str(path))
    if local_name(root) not in ("shakemap-data", "stationlist") and next(root.iter("{*}location"), None) is None:
        raise InputError(f"{path}: its root is <{local_name(root)}>, not a station list of ShakeMap or DYFI")
    keys = ("lat", "lon", "intensity_flag")
    for station in root.iter("{*}station", "{*}location"):
        found = {str(key): str(value) for key, value in station.attrib.items()}
        found |= {local_name(child): child.text or "" for child in station}
        seen = found.get("cdi") or found.get("intensity", "")
        yield (*keys, "mmi"), [*(found.get(key, "") for key in keys), seen if seen.strip("0. ") else ""]
