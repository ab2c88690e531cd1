"""Great-circle geometry on a spherical Earth. Angles are in degrees."""

from math import asin, atan2, cos, degrees, hypot, radians, sin

from sceewlog.model import LatLon

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = radians(EARTH_RADIUS_KM)

Vector = tuple[float, float, float]


def wrap(longitude: float) -> float:
    """The same meridian from -180 to 180; a longitude in that range keeps every digit."""
    return longitude if -180 <= longitude <= 180 else (longitude + 180) % 360 - 180


def unit_vector(point: LatLon) -> Vector:
    lat, lon = radians(point[0]), radians(point[1])
    return cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)


def distance_and_bearing(start: LatLon, end: LatLon) -> tuple[float, float]:
    """Kilometres, and degrees clockwise from north as seen at `start`."""
    lat1, lat2, apart = radians(start[0]), radians(end[0]), radians(end[1] - start[1])
    east = cos(lat2) * sin(apart)
    north = cos(lat1) * sin(lat2) - sin(lat1) * cos(lat2) * cos(apart)
    up = sin(lat1) * sin(lat2) + cos(lat1) * cos(lat2) * cos(apart)
    return EARTH_RADIUS_KM * atan2(hypot(east, north), up), degrees(atan2(east, north)) % 360


def to_plane(centre: LatLon, point: LatLon) -> tuple[float, float]:
    """Kilometres east and north on a map that keeps distances and bearings from `centre`."""
    distance, bearing = distance_and_bearing(centre, point)
    return distance * sin(radians(bearing)), distance * cos(radians(bearing))


def from_plane(centre: LatLon, east_km: float, north_km: float) -> LatLon:
    """The inverse of `to_plane`."""
    distance = hypot(east_km, north_km)
    if not distance:
        return centre
    lat, angle = radians(centre[0]), distance / EARTH_RADIUS_KM
    east, north, up = sin(angle) * east_km / distance, sin(angle) * north_km / distance, cos(angle)
    height = max(-1.0, min(1.0, sin(lat) * up + cos(lat) * north))
    return degrees(asin(height)), wrap(centre[1] + degrees(atan2(east, cos(lat) * up - sin(lat) * north)))
