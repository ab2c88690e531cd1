"""The polygons of a region file, or of a folder of them."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from sceewlog.errors import InputError, describe
from sceewlog.files import parse_json, read_text, within_memory
from sceewlog.geo.bna import parse_bna
from sceewlog.geo.features import MAX_POINTS, Feature, Polygons, TooMany
from sceewlog.geo.fep import parse_fep
from sceewlog.geo.geojson import read_geojson
from sceewlog.geo.gis_files import refuse_other_kinds, shapefile_of

log = logging.getLogger(__name__)

_SUFFIXES = (".bna", ".geojson", ".json", ".fep")


def read_features(path: Path) -> list[Feature]:
    """Every polygon with its properties, in the order of the files, also where names repeat."""
    return read_regions(path).features


def read_regions(path: Path, name_property: str = "") -> Polygons:
    """As in SeisComP, one bad file does not cost a folder its others. Each file that adds nothing is named."""
    if not os.path.isdir(path):  # also on an error, which reading it as a file then names
        return _read_file(path, name_property)
    polygons = Polygons()
    for file in _files(path, set()):
        try:
            found = _read_file(file, name_property)
        except InputError as error:
            log.warning("a region file is left out: %s", error)
            continue
        if not any(found):
            log.warning("%s: holds no polygon with a name", file)
        polygons.extend(found)
    return polygons


def _files(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """In the order of their names, with those of subfolders."""
    visited.add(folder.resolve())
    try:
        entries = [(path, path.is_dir(), path.is_file()) for path in sorted(folder.iterdir())]
    except OSError as error:
        log.warning("%s: left out, as it cannot be read: %s", folder, describe(error))
        return
    for path, is_folder, is_file in entries:
        if is_folder and path.resolve() in visited:
            log.warning("%s: left out, as it leads to a folder that is read already", path)
        elif is_folder:
            yield from _files(path, visited)
        elif not is_file:
            log.warning("%s: left out, as it is a broken link or no ordinary file", path)
        elif path.suffix.lower() in _SUFFIXES:
            yield path
        elif not shapefile_of(path):
            try:
                refuse_other_kinds(path)
                log.warning("%s: left out, as its name ends in none of %s", path, ", ".join(_SUFFIXES))
            except InputError as error:
                log.warning("a region file is left out: %s", error)


def _read_file(path: Path, name_property: str) -> Polygons:
    refuse_other_kinds(path)
    return within_memory(path, lambda: _parse(read_text(path), path, name_property))


def _parse(text: str, path: Path, name_property: str) -> Polygons:
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json") or re.match(r"\s*\{", text):
        return read_geojson(parse_json(text, path), path, name_property)
    # Counting the points as they are read would take long to refuse them.
    if max(text.count("\n"), text.count(",") // 2) > MAX_POINTS:
        raise TooMany(str(path), MAX_POINTS, "points or lines")
    return parse_fep(text, path) if suffix == ".fep" else parse_bna(text, path)
