"""Polygons in the BNA format: a header of names and a count, then that many points as longitude, latitude."""

import re
from collections.abc import Iterator
from pathlib import Path

from sceewlog.errors import InputError
from sceewlog.files import read_text
from sceewlog.model import LatLon

_NAME = r'(?:"[^"]*"|[^",;\t]*)'
_HEADER = re.compile(rf'("[^"]*"|[^\W\d][^",;\t]*)(?: *[,;\t] *{_NAME}){{0,2}} *[,;\t] *"?([-+]?\d{{1,9}})"?')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_MAX_LINE_LENGTH = 2000


def read_bna(path: Path) -> dict[str, list[LatLon]]:
    """Rings by name. Of two with one name the first counts; lines and points are left out."""
    rings: dict[str, list[LatLon]] = {}
    lines = _lines(path)
    for number, line in lines:
        header = _HEADER.fullmatch(line)
        if header is None:
            raise InputError(f'{path}:{number}: expected a header such as "name","",5 but found {line[:60]!r}')
        name, count = header[1].strip('"').strip(), int(header[2])
        points: list[LatLon] = []
        while len(points) < abs(count):
            at, text = next(lines, (number, ""))
            if not text or _HEADER.fullmatch(text):
                raise InputError(f"{path}:{number}: {name!r} announces {abs(count)} points but has {len(points)}")
            points.append(_point(text, f"{path}:{at}"))
        if count >= 3:
            rings.setdefault(name, points)
    return rings


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, raw in enumerate(read_text(path).split("\n"), 1):
        # A spreadsheet pads short rows with separators.
        line = raw.strip().rstrip(",; \t")
        if len(line) > _MAX_LINE_LENGTH:
            raise InputError(f"{path}:{number}: longer than the limit of {_MAX_LINE_LENGTH} characters")
        if line and not line.startswith("#"):
            yield number, re.sub(" +", " ", line)


def _point(text: str, where: str) -> LatLon:
    text = text.partition("#")[0].strip()
    if ";" in text or "\t" in text.replace(",\t", ","):
        fields = [field.replace(",", ".") for field in re.split("[;\t]", text)]
    else:
        fields = text.split("," if "," in text else None)
    fields = [field.strip(' \t"') for field in fields]
    if len(fields) != 2 or not all(map(_NUMBER.fullmatch, fields)):
        raise InputError(f"{where}: expected longitude,latitude but found {text[:60]!r}")
    lon, lat = map(float, fields)
    if abs(lat) > 90 or abs(lon) > 360:
        raise InputError(f"{where}: longitude {lon:g}, latitude {lat:g} is not on the globe; longitude comes first")
    return lat, lon
