"""Land, inland seas and borders from Natural Earth, so that maps need no network."""

import gzip
import json
from array import array
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from sceewlog.resources import SHARE


@dataclass(frozen=True)
class Outline:
    """In degrees. Longitudes run on past the date line."""

    longitudes: "array[float]"
    latitudes: "array[float]"
    west: float
    east: float
    south: float
    north: float


@cache
def outlines() -> dict[str, list[Outline]]:
    layers = json.loads(gzip.decompress((SHARE / "coastline.json.gz").read_bytes()))
    return {name: [_outline(steps) for steps in lines] for name, lines in layers.items()}


def _outline(steps: list[int]) -> Outline:
    longitudes, latitudes = (array("f", (total / 100 for total in accumulate(steps[start::2]))) for start in (0, 1))
    return Outline(longitudes, latitudes, min(longitudes), max(longitudes), min(latitudes), max(latitudes))
