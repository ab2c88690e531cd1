"""The map of a report: coast, profiles, contours, cities and epicentres."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import cos, hypot, radians

from sceewlog.core.profiles import Profile
from sceewlog.geo.shaking import rupture_line
from sceewlog.geo.sphere import KM_PER_DEGREE, distance_and_bearing, wrap
from sceewlog.model import Contour, LatLon, Update
from sceewlog.reports.canvas import ALERT, INK, MUTED, PAPER, Canvas, Point, text_width
from sceewlog.reports.chart import round_step, series_colours, series_name
from sceewlog.reports.coastline import Box, Outline, outlines

SEA, LAND, COAST, BORDER, PROFILE = "#dcebf5", "#f7f5ef", "#9db4c4", "#b9b3a5", "#6a3fb5"
_SHAKING = (
    "#8fa6d9",
    "#8fa6d9",
    "#58b7d8",
    "#3fbf9f",
    "#8cc63f",
    "#e6c200",
    "#f29b00",
    "#e8640c",
    "#d42a12",
    "#a50f0f",
)
_LEAST_REACH_KM = 70.0
_MARGIN = 40
_MAX_CITIES = 14
_CITY_FONT = 13


@dataclass(frozen=True)
class Label:
    name: str
    point: LatLon


def shaking_colour(mmi: float) -> str:
    return _SHAKING[max(1, min(10, int(mmi))) - 1]


def reach_km(updates: Sequence[Update], contours: Sequence[Contour]) -> float:
    """From the last epicentre to the edge of the map."""
    points = [*(update.epicentre for update in updates), *(contours[0].ring if contours else ())]
    furthest = max(distance_and_bearing(updates[-1].epicentre, point)[0] for point in points)
    return min(2500.0, max(_LEAST_REACH_KM, 1.15 * furthest))


class Map:
    """Meridians and parallels are straight, as the edges of profiles are, and true to scale at the centre."""

    def __init__(self, canvas: Canvas, centre: LatLon, reach: float) -> None:
        self._canvas = canvas
        self._centre = centre
        self._per_km = min(canvas.width, canvas.height) / 2 / reach
        self._per_lat = self._per_km * KM_PER_DEGREE
        self._per_lon = max(self._per_lat * cos(radians(centre[0])), canvas.width / 360)
        self._taken: list[tuple[float, float, float, float]] = []

    def draw(
        self,
        updates: Sequence[Update],
        contours: Sequence[Contour],
        profiles: Sequence[Profile],
        cities: Sequence[Label],
    ) -> None:
        canvas = self._canvas
        canvas.shape([(0, 0), (canvas.width, 0), (canvas.width, canvas.height), (0, canvas.height)], SEA, None)
        for layer, fill, stroke in (("land", LAND, COAST), ("seas", SEA, COAST), ("borders", None, BORDER)):
            for line in self._visible(outlines()[layer]):
                canvas.shape(line, fill, stroke, 0.9)
        for contour in contours:
            colour = shaking_colour(contour.mmi)
            canvas.shape(self._ring(contour.ring), colour, colour, 1.2, 0.2)
        for profile in profiles:
            self._profile(profile)
        if line_ends := rupture_line(updates[-1]):
            canvas.shape(self._ring(line_ends), None, INK, 3)
        x, y = self._at(updates[-1].epicentre)
        self._taken += [(x - 9, y - 9, x + 9, y + 9), (0, canvas.height - 40, 130, canvas.height)]
        for contour in contours:
            x, y = min(self._ring(contour.ring), key=lambda point: point[1])
            self._label((x - text_width(roman(contour.mmi), 13) / 2, y + 5), roman(contour.mmi), 13, MUTED)
        colours = series_colours(updates)
        for point, name in {update.epicentre: series_name(update) for update in updates}.items():
            canvas.dot(self._at(point), 3.5, colours[name], PAPER, 0.8)
        self._cities(cities)
        canvas.dot(self._at(updates[-1].epicentre), 6, ALERT, PAPER, 1.8)
        self._scale_bar()

    def _flat(self, lat: float, lon: float) -> Point:
        x, y = (lon - self._centre[1]) * self._per_lon, (self._centre[0] - lat) * self._per_lat
        return x + self._canvas.width / 2, y + self._canvas.height / 2

    def _at(self, point: LatLon) -> Point:
        return self._flat(point[0], self._centre[1] + wrap(point[1] - self._centre[1]))

    def _ring(self, ring: Sequence[LatLon]) -> list[Point]:
        return [self._at(point) for point in ring]

    def _inside(self, point: Point, margin: float = 0) -> bool:
        return (
            -margin <= point[0] <= self._canvas.width + margin and -margin <= point[1] <= self._canvas.height + margin
        )

    def _visible(self, lines: Iterable[Outline]) -> Iterator[list[Point]]:
        views = {turn: self._view(turn) for turn in (0, 360, -360)}
        for line in lines:
            for turn, view in views.items():
                if line.box.meets(view):
                    yield self._thinned(self._flat(lat, lon + turn) for lat, lon in line.points(view))

    def _view(self, turn: float) -> Box:
        """What the canvas shows, in the longitudes of a line that is drawn `turn` degrees further east."""
        lat, lon = self._centre[0], self._centre[1] - turn
        across, up = self._canvas.width / 2 / self._per_lon, self._canvas.height / 2 / self._per_lat
        return Box(lon - across, lon + across, lat - up, lat + up)

    def _thinned(self, points: Iterable[Point]) -> list[Point]:
        """Without points that lie within a pixel of the last, or outside on the same side as both neighbours."""
        kept: list[Point] = []
        sides = [0, 0]
        for x, y in points:
            side = (x < 0) + 2 * (x > self._canvas.width) + 4 * (y < 0) + 8 * (y > self._canvas.height)
            if side & sides[-1] & sides[-2]:
                kept[-1], sides[-1] = (x, y), side
            elif not kept or abs(x - kept[-1][0]) + abs(y - kept[-1][1]) > 1:
                kept.append((x, y))
                sides.append(side)
        return kept

    def _profile(self, profile: Profile) -> None:
        if profile.area is None:
            return
        seen: list[Point] = []
        for turn in (0, 360, -360):
            view = self._view(turn)
            for line in profile.area.outlines(view.west, view.east, view.south, view.north, 1 / self._per_lat):
                points = [self._flat(lat, lon + turn) for lat, lon in line]
                self._canvas.shape(points, None, PROFILE, 1.8)
                seen += [point for point in points if self._inside(point, -_MARGIN)]
        for x, y in sorted(seen, key=lambda point: point[1]):
            if self._label((x + 4, y - 6), profile.name, 14, PROFILE):
                return

    def _label(self, at: Point, text: str, size: float, colour: str, lead: float = 0) -> bool:
        """Drawn only where it covers no other. `lead` keeps room free to its left."""
        box = (at[0] - lead, at[1] - size, at[0] + text_width(text, size) + 3, at[1] + 4)
        free = all(box[0] > c or box[2] < a or box[1] > d or box[3] < b for a, b, c, d in self._taken)
        if not free or not self._inside(box[:2]) or not self._inside(box[2:]):
            return False
        self._taken.append(box)
        self._canvas.text(at, text, size, colour)
        return True

    def _cities(self, cities: Sequence[Label]) -> None:
        shown: list[Point] = []
        for city in cities:
            x, y = self._at(city.point)
            if len(shown) == _MAX_CITIES:
                return
            apart = self._inside((x, y)) and all(hypot(x - other[0], y - other[1]) > 34 for other in shown)
            if apart and self._label((x + 6, y + 4), city.name, _CITY_FONT, INK, lead=9):
                self._canvas.dot((x, y), 2.4, INK, PAPER, 0.8)
                shown.append((x, y))

    def _scale_bar(self) -> None:
        length_km, y = round_step(45 / self._per_km), self._canvas.height - 14
        end = 12 + length_km * self._per_km
        self._canvas.shape([(12, y - 4), (12, y), (end, y), (end, y - 4)], None, INK, 1.4)
        self._canvas.text((16, y - 8), f"{length_km:g} km", 13, INK)


def roman(mmi: float) -> str:
    return ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")[max(1, min(10, int(mmi))) - 1]
