"""SeisComP's FEP format: lines of longitude and latitude, then lines of remarks, of which `L NAME` names the ring."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from sceewlog.errors import InputError
from sceewlog.files import lines_of
from sceewlog.geo.features import MAX_FEATURES, Polygons, Ring, TooMany
from sceewlog.model import LatLon

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)"
_POINT = re.compile(rf"({_NUMBER})\s+({_NUMBER})(?:\s+[^\d\s].*)?")
_NAME = re.compile(r"L\s+(.*)")


@dataclass
class _Record:
    where: str
    ring: list[LatLon] = field(default_factory=list)
    name: str = ""
    ended: bool = False


def parse_fep(text: str, path: Path) -> Polygons:
    records: list[_Record] = []
    for number, line in enumerate(map(str.strip, lines_of(text)), 1):
        if point := _POINT.fullmatch(line):
            lon, lat = float(point[1]), float(point[2])
            if abs(lat) > 90 or abs(lon) > 360:
                raise InputError(f"{path}:{number}: {line[:60]!r} is not on the globe; longitude comes first")
            if not records or records[-1].ended:
                records.append(_Record(f"{path}:{number}"))
                if len(records) > MAX_FEATURES:
                    raise TooMany(records[-1].where, MAX_FEATURES, "features")
            records[-1].ring.append((lat, lon))
        elif records and line and not line.startswith("#"):
            records[-1].ended = True
            if name := _NAME.fullmatch(line):
                records[-1].name = name[1]
    polygons = Polygons()
    for record in records:
        polygons.add(record.name, [Ring(record.ring)], record.where)
    return polygons
