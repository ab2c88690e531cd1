"""The plots and the map of a score. Every mark is a link to its earthquake."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import ceil, cos, floor, radians
from typing import NamedTuple

from markupsafe import Markup, escape

from sceewlog.core.profiles import Profile
from sceewlog.geo.sphere import KM_PER_DEGREE, wrap
from sceewlog.model import LatLon
from sceewlog.reports.canvas import GRID, INK, MUTED, Point, Svg
from sceewlog.reports.chart import round_step
from sceewlog.reports.coastline import outlines
from sceewlog.reports.map import BORDER, COAST, LAND, SEA, Label, Map

MAP_SIZE = (1040, 480)
_PLOT_SIZE = (480, 340)
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 16, 28, 46
_LEAST_REACH_KM = 90.0
_CROWD = 300


class Mark(NamedTuple):
    """In a plot, `at` is (across, up); on the map it is (latitude, longitude)."""

    at: tuple[float, float]
    verdict: str
    size: float
    anchor: str
    title: str


class _Picture(Svg):
    def marks(self, placed: Sequence[tuple[Point, Mark]]) -> None:
        """A verdict has a shape as well as a colour. The true ones lie below, so that they hide no fault."""
        scale = 0.55 if len(placed) > _CROWD else 1.0
        for (x, y), mark in sorted(placed, key=lambda entry: (entry[1].verdict != "true", -entry[1].size)):
            r = mark.size * scale
            shape = {
                "false": f'<path d="M{x:.1f} {y - 1.3 * r:.1f}l{1.2 * r:.1f} {2.1 * r:.1f}h{-2.4 * r:.1f}z"/>',
                "missed": f'<path d="M{x - r:.1f} {y - r:.1f}h{2 * r:.1f}v{2 * r:.1f}h{-2 * r:.1f}z"/>',
            }.get(mark.verdict, f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{r:.1f}"/>')
            title = f"<title>{escape(mark.title)}</title>"
            self._parts.append(f'<a class="{mark.verdict}" href="#{mark.anchor}" tabindex="-1">{title}{shape}</a>')


def _ticks(values: Sequence[float]) -> list[float]:
    low, high = min(values, default=0), max(values, default=1)
    margin = max(0.25, (high - low) / 30)
    step = round_step((high - low + 2 * margin) / 7)
    low = low if low == 0 else low - margin
    return [round(index * step, 9) for index in range(floor(low / step), ceil((high + margin) / step) + 1)]


def scatter(marks: Sequence[Mark], all_marks: Iterable[Mark], across_name: str, up_name: str) -> Markup:
    """The axes hold `all_marks`, so that variants can be compared, and the line where `up` is 0."""
    points = [mark.at for mark in all_marks]
    across, up = _ticks([x for x, _ in points]), _ticks([0, *(y for _, y in points)])
    canvas = _Picture(*_PLOT_SIZE)
    right, bottom = canvas.width - _RIGHT, canvas.height - _BOTTOM

    def place(x: float, y: float) -> Point:
        return (
            _LEFT + (right - _LEFT) * (x - across[0]) / (across[-1] - across[0]),
            bottom - (bottom - _TOP) * (y - up[0]) / (up[-1] - up[0]),
        )

    for tick in up:
        y = place(0, tick)[1]
        canvas.shape([(_LEFT, y), (right, y)], None, GRID if tick else MUTED)
        canvas.text((_LEFT - 8, y + 5), f"{tick:g}", 13, MUTED, "end")
    for tick in across:
        x = place(tick, 0)[0]
        canvas.shape([(x, _TOP), (x, bottom)], None, GRID)
        canvas.text((x, bottom + 19), f"{tick:g}", 13, MUTED, "middle")
    canvas.text((6, 14), up_name, 13, INK)
    canvas.text(((_LEFT + right) / 2, canvas.height - 6), across_name, 13, INK, "middle")
    if not marks:
        canvas.text(((_LEFT + right) / 2, bottom / 2), "No earthquake was alerted", 15, MUTED, "middle")
    canvas.marks([(place(*mark.at), mark) for mark in marks])
    return canvas.markup(f"{up_name} against {across_name.lower()}")


class ScoreMap(Map):
    """The land is drawn once, and each profile of each variant is a layer over it."""

    def __init__(self, points: Sequence[LatLon]) -> None:
        self._base = Svg(*MAP_SIZE)
        super().__init__(self._base, *_frame(points or [(0, 0)]))

    def base(self, labels: Sequence[Label]) -> Markup:
        width, height = MAP_SIZE
        self._base.shape([(0, 0), (width, 0), (width, height), (0, height)], SEA, None)
        for layer, fill, stroke in (("land", LAND, COAST), ("seas", SEA, COAST), ("borders", None, BORDER)):
            for line in self._visible(outlines()[layer]):
                self._base.shape(line, fill, stroke, 0.9)
        self._cities(labels)
        self._scale_bar()
        return self._base.markup("Map")

    def layer(self, marks: Sequence[Mark], profile: Profile | None) -> Markup:
        self._canvas = canvas = _Picture(*MAP_SIZE)
        taken = list(self._taken)
        if profile:
            self._profile(profile)
        self._taken = taken
        canvas.marks([(self._at(mark.at), mark) for mark in marks])
        return canvas.markup("Epicentres by verdict")


def _frame(points: Sequence[LatLon]) -> tuple[LatLon, float]:
    """The centre and the reach that show them all. The widest gap between longitudes is left out of view."""
    longitudes = sorted(lon for _, lon in points)
    east, west = max(pairwise([*longitudes, longitudes[0] + 360]), key=lambda pair: pair[1] - pair[0])
    span = 360 - (west - east)
    south, north = min(lat for lat, _ in points), max(lat for lat, _ in points)
    middle = (south + north) / 2
    degrees = max(north - south, span * cos(radians(middle)) * MAP_SIZE[1] / MAP_SIZE[0])
    return (middle, wrap(west + span / 2)), max(_LEAST_REACH_KM, 0.6 * degrees * KM_PER_DEGREE)
