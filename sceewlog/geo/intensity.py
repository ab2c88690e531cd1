"""Equations from magnitude and distance to intensity, and from intensity to ground motion."""

from collections.abc import Callable
from math import exp, hypot, log, log10

IntensityEquation = Callable[[float, float], float]
"""MMI from magnitude and the km to the hypocentre, or to the rupture line at its depth. It must fall with distance."""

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


def allen2012_rupture(magnitude: float, distance_km: float) -> float:
    """Allen, Wald and Worden (2012), rupture-distance form, without a site term."""
    return 3.950 + 0.913 * magnitude - 1.107 * log(hypot(distance_km, 1 + 0.813 * exp(magnitude - 5)))


def atkinson2014(magnitude: float, distance_km: float) -> float:
    """Atkinson, Worden and Wald (2014), for western North America."""
    effective_km = hypot(distance_km, 14)
    mmi = 0.309 + 1.864 * magnitude - (1.672 + 0.383 * magnitude) * log10(effective_km) - 0.00219 * effective_km
    return mmi + 1.77 * log10(effective_km / 50) if effective_km > 50 else mmi


def allen_atkinson(magnitude: float, distance_km: float) -> float:
    """Allen's form is made for ruptures but has no anelastic loss, so alone it reaches too far. Atkinson's has one."""
    return (2 * allen2012_rupture(magnitude, distance_km) + atkinson2014(magnitude, distance_km)) / 3


EQUATIONS: dict[str, IntensityEquation] = {"allen-atkinson": allen_atkinson, "allen2012": allen2012}
"""The built-in values of `shaking.equation`."""

# Where Allen's data lie. The paper gives no depth, so this is the foot of an ordinary continental crust.
VALID_MAGNITUDES = (5.0, 7.9)
VALID_DISTANCE_KM = 300.0
VALID_DEPTH_KM = 40.0


def pga_cm_s2(mmi: float) -> float:
    """Worden et al. (2012), without the magnitude and distance terms."""
    return _motion(mmi, *_PGA)


def pgv_cm_s(mmi: float) -> float:
    return _motion(mmi, *_PGV)


def _motion(mmi: float, switch: float, lowest: _Line, middle: _Line, upper: _Line) -> float:
    intercept, slope = lowest if mmi < 2 else middle if mmi < switch else upper
    return float(10 ** ((mmi - intercept) / slope))
