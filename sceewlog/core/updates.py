"""Making an update from its parts, and refusing parts that cannot be true."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from math import isfinite

from sceewlog.geo.sphere import wrap
from sceewlog.model import LIKELIHOOD, RUPTURE_LENGTH, RUPTURE_STRIKE, Comment, Magnitude, Origin

MAGNITUDE_RANGE = (-5.0, 11.0)
DEPTH_RANGE_KM = (-20.0, 1000.0)
MAX_RUPTURE_KM = 2000.0


def version_key(magnitude: Magnitude) -> str:
    """Equal for a repeated message, different for a modified magnitude."""
    time = magnitude.creation.time
    stamp = time.isoformat() if time else ""
    return (
        f"{magnitude.id}|{stamp}|{magnitude.value!r}|{magnitude.type}|{magnitude.station_count}|{magnitude.origin_id}"
    )


def older(time: datetime | None, than: datetime | None) -> bool:
    return time is not None and than is not None and time < than


def feed_version(magnitude: Magnitude | None) -> int:
    return magnitude.feed.version if magnitude and magnitude.feed else 0


def is_on_earth(origin: Origin) -> bool:
    return abs(origin.latitude) <= 90 and abs(origin.longitude) <= 180 and isfinite(origin.depth_km or 0)


def impossibility(magnitude: Magnitude, origin: Origin, comments: Mapping[str, Comment]) -> str:
    """Why these cannot describe an earthquake, or nothing."""
    for name, value, (low, high) in (
        ("magnitude", magnitude.value, MAGNITUDE_RANGE),
        ("latitude", origin.latitude, (-90, 90)),
        ("longitude", origin.longitude, (-360, 360)),
        ("depth", origin.depth_km, DEPTH_RANGE_KM),
    ):
        if value is not None and not low <= value <= high:
            return f"invalid: {name} {value:g} is not a number from {low:g} to {high:g}"
    if LIKELIHOOD in comments and _number(comments, LIKELIHOOD, 0, 1) is None:
        return f"invalid: likelihood {comments[LIKELIHOOD].text[:40]!r} is not a number from 0 to 1"
    return ""


def comment_values(comments: Mapping[str, Comment]) -> tuple[float | None, float | None, float | None]:
    """Likelihood, rupture length and strike. A bad rupture leaves a point source, which is better than no alert."""
    return (
        _number(comments, LIKELIHOOD, 0, 1),
        _number(comments, RUPTURE_LENGTH, 0, MAX_RUPTURE_KM),
        _number(comments, RUPTURE_STRIKE, -360, 360),
    )


def _number(comments: Mapping[str, Comment], name: str, low: float, high: float) -> float | None:
    if name not in comments:
        return None
    try:
        value = float(comments[name].text)
    except ValueError:
        return None
    return value if low <= value <= high else None


def _uncertainty(value: float | None) -> float | None:
    return value if value is not None and 0 <= value < 1e9 else None


def tidy_origin(origin: Origin) -> Origin:
    """Without uncertainties that no format could write, and with the longitude from -180 to 180."""
    longitude = origin.longitude
    return replace(
        origin,
        longitude=round(wrap(longitude), 10) if isfinite(longitude) and 180 < abs(longitude) <= 360 else longitude,
        time_uncertainty_s=_uncertainty(origin.time_uncertainty_s),
        latitude_uncertainty_km=_uncertainty(origin.latitude_uncertainty_km),
        longitude_uncertainty_km=_uncertainty(origin.longitude_uncertainty_km),
        depth_uncertainty_km=_uncertainty(origin.depth_uncertainty_km),
    )


def tidy_magnitude(magnitude: Magnitude) -> Magnitude:
    count = magnitude.station_count
    count = count if count is not None and 0 <= count < 2**31 else None
    uncertainty = _uncertainty(magnitude.uncertainty)
    if count is magnitude.station_count and uncertainty is magnitude.uncertainty:
        return magnitude
    return replace(magnitude, uncertainty=uncertainty, station_count=count)
