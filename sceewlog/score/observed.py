"""How well the alerts warned the places where intensities were observed."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot, inf

from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import Alert, Update
from sceewlog.score.felt_files import Observation

LEVELS = range(3, 9)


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
