"""How far an earthquake's S wave has come."""

from dataclasses import dataclass
from math import sqrt

from sceewlog.geo.shaking import RUPTURE_KM_S, rupture_length_km
from sceewlog.model import Alert, Update


@dataclass(frozen=True)
class Waves:
    """Without `by_clock`, as for recordings, the earthquake's age is that which the update states.

    After a step of the clock it is not known which reading is right, so the one counts that warns more places sooner.
    """

    km_s: float
    by_clock: bool = True

    def front_km(self, alert: Alert, wall: float, skew_s: float, ahead_s: float) -> float:
        """How far from the epicentre the first S wave will be so much later."""
        age_s = alert.update.delay_s + alert.waited_s + alert.missed_s + wall - alert.issued
        if self.by_clock:
            age_s = max(age_s, _clock_age_s(alert, wall - min(0.0, skew_s)))
        length_km = alert.update.rupture_length_km or 0.0
        return _along_surface_km((age_s + ahead_s) * self.km_s, alert.update) + length_km / 2

    def passed_km(self, alert: Alert, wall: float, skew_s: float, ago_s: float) -> float:
        """Nearer to the epicentre, the last S wave had passed so much earlier."""
        update = alert.update
        age_s = _clock_age_s(alert, wall - max(0.0, skew_s)) if self.by_clock else update.delay_s + wall - alert.issued
        # The last S wave sets out when the rupture has reached its far end.
        length_km = rupture_length_km(update)
        return _along_surface_km((age_s - ago_s - length_km / RUPTURE_KM_S) * self.km_s - length_km, update)


def _clock_age_s(alert: Alert, wall: float) -> float:
    return wall - alert.clock_shift_s - alert.update.origin.time.timestamp()


def _along_surface_km(path_km: float, update: Update) -> float:
    return sqrt(path_km**2 - update.depth_km**2) if path_km > abs(update.depth_km) else 0.0
