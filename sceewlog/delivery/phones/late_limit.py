"""Where the shaking is over, so that a warning would only frighten."""

from dataclasses import dataclass
from math import sqrt

from sceewlog.model import Alert, Update

_RUPTURE_KM_S = 2.5


@dataclass(frozen=True)
class LateLimit:
    """Without `by_clock`, as for recordings, the earthquake's age is that which the update states."""

    seconds: float
    s_wave_km_s: float
    by_clock: bool = True

    def passed_km(self, alert: Alert, wall: float, skew_s: float) -> float:
        """Cells that are nearer to the epicentre are not to be warned any more."""
        update = alert.update
        if self.by_clock:
            # After a step of the clock it is not known which reading is right, so the earlier counts.
            age_s = wall - max(0.0, skew_s) - alert.clock_shift_s - update.origin.time.timestamp()
        else:
            age_s = update.delay_s + wall - alert.issued
        # The last S wave sets out when the rupture has reached its far end.
        length_km = _rupture_length_km(update)
        path_km = (age_s - self.seconds - length_km / _RUPTURE_KM_S) * self.s_wave_km_s - length_km
        return sqrt(path_km**2 - update.depth_km**2) if path_km > abs(update.depth_km) else 0.0


def _rupture_length_km(update: Update) -> float:
    """At least that of Wells and Coppersmith (1994), below the surface and for any kind of slip."""
    return max(update.rupture_length_km or 0.0, float(10 ** (0.59 * update.magnitude.value - 2.44)))
