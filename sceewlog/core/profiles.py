"""Regional profiles: where, how strong and how early an update must be."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sceewlog.config.rule_options import ProfileSettings
from sceewlog.geo.shaking import Shaking
from sceewlog.model import Update

if TYPE_CHECKING:
    from sceewlog.geo.polygons import Area


@dataclass(frozen=True)
class Profile:
    name: str
    limits: ProfileSettings
    area: Area | None
    shaking: Shaking

    def too_few_stations(self, update: Update) -> str:
        count, value = update.magnitude.station_count or 0, update.magnitude.value
        least = [each for magnitude, each in self.limits.min_stations.items() if magnitude <= value]
        if least and count < least[-1]:
            return f"station count {count} is below minStations {least[-1]} for magnitude {value:.10g}"
        return ""

    def objection(self, update: Update) -> str:
        """Why the update does not match, or nothing. Bounds are inclusive."""
        limits, likelihood = self.limits, update.likelihood
        if update.magnitude.value < limits.min_magnitude:
            return f"magnitude {update.magnitude.value:.10g} is below magThresh {limits.min_magnitude:g}"
        if likelihood is not None and limits.min_likelihood is not None and likelihood < limits.min_likelihood:
            return f"likelihood {likelihood:.10g} is below likelihoodThresh {limits.min_likelihood:g}"
        if too_few := self.too_few_stations(update):
            return too_few
        if update.depth_km < limits.min_depth_km:
            return f"depth {update.depth_km:.10g} km is below minDepth {limits.min_depth_km:g}"
        if update.depth_km > limits.max_depth_km:
            return f"depth {update.depth_km:.10g} km exceeds maxDepth {limits.max_depth_km:g}"
        if limits.max_time_s is not None and round(update.delay_s, 6) > limits.max_time_s:
            return f"{update.delay_s:.8g} s after the origin time exceeds maxTime {limits.max_time_s:g}"
        if limits.min_intensity is not None:
            intensity = self.shaking.strongest_in(update, self.area)
            if intensity < limits.min_intensity:
                where = f"in polygon {self.area.name}" if self.area else "at the source"
                return f"intensity {intensity:.4g} {where} is below minIntensity {limits.min_intensity:g}"
        elif self.area and not self.area.contains(update.epicentre):
            return (
                f"epicentre {update.origin.latitude:g}, {update.origin.longitude:g} is outside polygon {self.area.name}"
            )
        return ""
