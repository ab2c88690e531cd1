"""The BNA format: a header of names and a count, then that many points as longitude, latitude.

A file that SeisComP reads means the same here. Beyond those, files that went through a spreadsheet are read.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sceewlog.errors import InputError
from sceewlog.files import lines_of
from sceewlog.geo.features import MAX_POINTS, MAX_RINGS, Polygons, Ring, TooMany
from sceewlog.model import LatLon

log = logging.getLogger(__name__)

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_PAIR = re.compile(rf"\s*({_NUMBER.pattern})\s*,\s*({_NUMBER.pattern})")
_LOOSE_PAIR = re.compile(rf"\s*({_NUMBER.pattern})(?![0-9.])[^,;]*,\s*({_NUMBER.pattern})")
_MAX_HEADER, _MAX_LINE_MIB = 2**16, 8
_COUNT = re.compile(r"[-+]?[0-9]{1,9}")


class _Header(NamedTuple):
    name: str
    size: int  # negative for a line
    from_spreadsheet: bool


def parse_bna(text: str, path: Path) -> Polygons:
    polygons, lines = Polygons(), _lines(text, path)
    for number, line in lines:
        where = f"{path}:{number}"
        if (header := _header(line)) is None:
            raise InputError(f'{where}: expected a header such as "name","",5 but found {_excerpt(line)!r}')
        if abs(header.size) > MAX_POINTS:
            raise TooMany(where, MAX_POINTS, "points")
        points: list[LatLon] = []
        while len(points) < abs(header.size):
            at, line = next(lines, (number, ""))
            if not header.from_spreadsheet and (plain := _PAIR.fullmatch(line)):  # most lines, and much faster
                points.append(_on_globe((plain[1], plain[2]), path, at))
                continue
            pairs = _pairs(line, header.from_spreadsheet)
            if not pairs and (not line or (not _NUMBER.match(line) and _header(line))):
                break
            points += (_on_globe(pair, path, at) for pair in pairs or _loose_pairs(line, f"{path}:{at}"))
        if len(points) != abs(header.size):
            raise InputError(f"{where}: {header.name!r} announces {abs(header.size)} points but has {len(points)}")
        if header.size < 0:
            polygons.leave_out(header.name, "is a line, as its count is negative", where)
        else:
            polygons.add(header.name, _rings(points, where), where)
    return polygons


def _excerpt(line: str) -> str:
    """Padding must not push the fault out of view."""
    return re.sub(" {2,}", " ", line)[:60]


def _rings(points: list[LatLon], where: str) -> list[Ring]:
    """Each return to the record's first point ends a ring. A later ring's own first point counts only once."""
    if points and points.count(points[0]) > MAX_RINGS:
        raise TooMany(where, MAX_RINGS, "rings")
    rings = [points[:1]]
    for point in points[1:]:
        if point == points[0]:
            rings.append([])
        elif not rings[-1] or point != rings[-1][0]:
            rings[-1].append(point)
    return list(map(Ring, rings))


def _lines(text: str, path: Path) -> Iterator[tuple[int, str]]:
    for number, raw in enumerate(lines_of(text), 1):
        if len(raw) > _MAX_LINE_MIB * 2**20:
            raise InputError(f"{path}:{number}: the line is longer than the limit of {_MAX_LINE_MIB} MiB")
        # A spreadsheet pads short rows with separators.
        line = raw.strip().rstrip(",; \t")
        if line and not line.startswith(("#", "--")):
            yield number, line


def _header(line: str) -> _Header | None:
    if len(line) > _MAX_HEADER:
        return None
    for separators, quotes in ((",", "\"'"), (",;\t", '"')):
        name, *rest = _fields(line, separators, quotes)
        # Two numbers are a point too many, not a name and a count.
        is_point = len(rest) < 2 and _NUMBER.match(line)
        if rest and _COUNT.fullmatch(rest[-1]) and not is_point:
            return _Header(name, int(rest[-1]), separators != ",")
    return None


def _fields(line: str, separators: str, quotes: str) -> list[str]:
    """Without quotes. A backslash protects itself, and whatever would otherwise end the quote or the field."""
    fields: list[list[str]] = [[]]
    quote, characters = "", iter(line)
    for character in characters:
        if character == "\\":
            following = next(characters, "")
            protected = following and following in "\\" + (quote or f"{quotes}{separators} \t")
            fields[-1].append(following if protected else character + following)
        elif character == quote:
            quote = ""
        elif not quote and character in quotes:
            quote = character
        elif not quote and character in separators:
            fields.append([])
        else:
            fields[-1].append(character)
    return ["".join(field).strip() for field in fields]


def _pairs(line: str, from_spreadsheet: bool) -> list[tuple[str, str]]:
    """Longitudes and latitudes. Only the header tells whether `8,5<tab>47,25` is two points or has decimal commas."""
    line = _without_comment(line)
    if from_spreadsheet:
        return _columns(line) or _series(line, _PAIR)
    return _series(line, _PAIR) or _columns(line)


def _loose_pairs(line: str, where: str) -> list[tuple[str, str]]:
    if pairs := _series(_without_comment(line), _LOOSE_PAIR):
        log.warning("%s: as in SeisComP, the text between a longitude and its comma is ignored: %r", where, line[:60])
        return pairs
    raise InputError(f"{where}: expected longitude,latitude but found {_excerpt(line)!r}")


def _without_comment(line: str) -> str:
    return line.partition("--")[0].partition("#")[0].rstrip()


def _series(line: str, pair: re.Pattern[str]) -> list[tuple[str, str]]:
    pairs, position = [], 0
    while match := pair.match(line, position):
        pairs.append((match[1], match[2]))
        position = match.end()
    return pairs if position == len(line) else []


def _columns(line: str) -> list[tuple[str, str]]:
    if ";" in line or "\t" in line.replace(",\t", ","):
        fields = [field.replace(",", ".") for field in re.split("[;\t]", line)]
    else:
        fields = line.split("," if "," in line else None)
    fields = [field.strip(' \t"') for field in fields]
    return [(fields[0], fields[1])] if len(fields) == 2 and all(map(_NUMBER.fullmatch, fields)) else []


def _on_globe(pair: tuple[str, str], path: Path, number: int) -> LatLon:
    lon, lat = float(pair[0]), float(pair[1])
    if abs(lat) > 90 or abs(lon) > 360:
        raise InputError(
            f"{path}:{number}: longitude {lon:g}, latitude {lat:g} is not on the globe; longitude comes first"
        )
    return lat, lon
