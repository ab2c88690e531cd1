"""Observed intensities, and how well the alerts warned the places that had them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot, inf
from pathlib import Path

from sceewlog.errors import InputError
from sceewlog.files import read_text
from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import Alert, LatLon, Origin, Update
from sceewlog.score.catalogue import Catalogue
from sceewlog.score.solutions import Earthquake
from sceewlog.score.tables import read_rows

log = logging.getLogger(__name__)

LEVELS = range(3, 9)
_DELIMITERS = ",;\t"

Observation = tuple[LatLon, float]


def read_observed(folder: Path, catalogue: Catalogue) -> dict[Earthquake, list[Observation]]:
    """`events.csv` lists the earthquakes, and `ID.csv` has the places of each."""
    index, unmatched = folder / "events.csv", []
    observed: dict[Earthquake, list[Observation]] = {}
    for row in read_rows(read_text(index), index, ("id", "time", "lat", "lon"), _DELIMITERS):
        name = row.cells["id"]
        if "/" in name or not name:
            raise InputError(f"{row.where}: id {name[:40]!r} must be the name of a file in this folder, without .csv")
        if (earthquake := catalogue.match(Origin(name, row.time(), *row.point()))) is None:
            unmatched.append(name)
            continue
        path = folder / f"{name}.csv"
        places = read_rows(read_text(path), path, ("lat", "lon", "mmi"), _DELIMITERS)
        observed[earthquake] = [*observed.get(earthquake, ()), *((e.point(), e.number("mmi", -5, 12)) for e in places)]
    if unmatched:
        log.warning("%s: %s is none of the scored earthquakes (%d such in all)", index, unmatched[0], len(unmatched))
    return observed


@dataclass
class PlaceCounts:
    """At one level of intensity."""

    shaken: int = 0
    warned: int = 0
    both: int = 0
    in_time: int = 0


def count_places(
    counts: dict[int, PlaceCounts],
    places: Sequence[Observation],
    truth: Update,
    alerts: Sequence[Alert],
    shaking: Shaking,
    s_wave_km_s: float,
) -> None:
    """Adds one earthquake's places to `counts`."""
    points = [point for point, _ in places]
    predicted = [shaking.at_points(alert.update, points) for alert in alerts]
    for place, (point, seen) in enumerate(places):
        travel_s = hypot(distance_and_bearing(truth.epicentre, point)[0], truth.depth_km) / s_wave_km_s
        said = [(own[place], alert.issued) for own, alert in zip(predicted, alerts, strict=True)]
        for level, count in counts.items():
            warned_at = min((time for mmi, time in said if mmi >= level), default=inf)
            count.shaken += seen >= level
            count.warned += warned_at < inf
            count.both += seen >= level and warned_at < inf
            count.in_time += seen >= level and warned_at < truth.origin.time.timestamp() + travel_s
