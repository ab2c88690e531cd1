"""Whether an earthquake's final solution called for an alert."""

from dataclasses import replace
from math import inf

from sceewlog.core.profiles import Profile
from sceewlog.score.solutions import Earthquake


class Due:
    def __init__(self, profile: Profile | None, target_magnitude: float | None, default_depth_km: float) -> None:
        self._target = target_magnitude
        self._default_depth_km = default_depth_km
        self._profile = None
        self._too_small: dict[float, str] = {}
        if profile:
            # A final solution is no early estimate, and a catalogue has no station count.
            limits = replace(profile.limits, min_stations={}, max_time_s=None)
            if target_magnitude is not None:
                limits = replace(limits, min_magnitude=-inf)
            # Catalogues count depth from sea level, and an earthquake under a mountain needs its warning too.
            if limits.min_depth_km <= 0:
                limits = replace(limits, min_depth_km=-inf)
            self._profile = replace(profile, limits=limits)

    def objection(self, earthquake: Earthquake) -> str:
        """Why no alert was due. The plain cases take a short way, as a catalogue may have a million."""
        magnitude, profile = earthquake.magnitude, self._profile
        if not earthquake.real:
            return "no such earthquake"
        if known := self._too_small.get(magnitude):
            return known
        if self._target is not None and magnitude < self._target:
            return self._too_small.setdefault(
                magnitude, f"magnitude {magnitude:g} is below the target {self._target:g}"
            )
        if profile is None:
            return ""
        limits, depth_km = profile.limits, earthquake.depth_km
        if magnitude < limits.min_magnitude:
            return self._too_small.setdefault(magnitude, profile.objection(earthquake.as_update(0)))
        in_depth = (
            limits.min_depth_km <= (self._default_depth_km if depth_km is None else depth_km) <= limits.max_depth_km
        )
        if in_depth and profile.area is None and limits.min_intensity is None:
            return ""
        return profile.objection(earthquake.as_update(self._default_depth_km))
