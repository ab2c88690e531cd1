"""Options of the predicted shaking."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.declare import option


@dataclass(frozen=True)
class ShakingSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Add contours to shakealert messages and polygons to CAP.")
    equation: str = option(
        "equation", k.TEXT, "allen-atkinson", "Intensity equation: allen-atkinson, allen2012, or one from a plug-in."
    )
    min_intensity: int = option("minIntensity", k.integer(1, 10), "3", "Lowest contour in messages and reports.", "MMI")
    max_distance_km: float = option("maxDistance", k.number(1, 3000), "1500", "No contour reaches further.", "km")
