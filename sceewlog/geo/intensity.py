"""Equations from magnitude and distance to intensity, and from intensity to ground motion."""

from collections.abc import Callable
from math import exp, hypot, log

IntensityEquation = Callable[[float, float], float]
"""MMI from magnitude and hypocentral distance in km. It must fall with distance."""

# Intercept and slope of MMI against the logarithm of the motion: below MMI 2, up to the switch, and above it.
_PGA = (4.22, (1.71, 2.08), (1.78, 1.55), (-1.60, 3.70))
_PGV = (4.56, (4.62, 2.17), (3.78, 1.47), (2.89, 3.16))
_Line = tuple[float, float]


def allen2012(magnitude: float, distance_km: float) -> float:
    """Allen, Wald and Worden (2012), hypocentral form, without a site term."""
    near_source_km = -0.209 + 2.042 * exp(magnitude - 5)
    # The near-source term passes through zero at M2.7, far below the equation's range.
    mmi = 2.085 + 1.428 * magnitude - 1.402 * log(max(hypot(distance_km, near_source_km), 0.1))
    return mmi + 0.078 * log(distance_km / 50) if distance_km > 50 else mmi


def pga_cm_s2(mmi: float) -> float:
    """Worden et al. (2012), without the magnitude and distance terms."""
    return _motion(mmi, *_PGA)


def pgv_cm_s(mmi: float) -> float:
    return _motion(mmi, *_PGV)


def _motion(mmi: float, switch: float, lowest: _Line, middle: _Line, upper: _Line) -> float:
    intercept, slope = lowest if mmi < 2 else middle if mmi < switch else upper
    return float(10 ** ((mmi - intercept) / slope))
