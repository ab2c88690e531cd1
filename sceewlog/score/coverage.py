"""Where and when an earthquake was warned of, against where its final solution calls for a warning.

A region is a set of cells, or a shape in kilometres around the epicentre. Both have the operators &, | and -.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import shapely

from sceewlog.geo.shaking import Shaking, own_contours, rupture_line
from sceewlog.geo.sphere import to_plane
from sceewlog.model import LatLon, Update

Region = Any
Series = Sequence[tuple[float, Region]]

NOWHERE = shapely.Polygon()
_UNIT_CIRCLE = shapely.get_coordinates(shapely.Point(0, 0).buffer(1, quad_segs=12))
_UNIT_CIRCLE *= (3.14159265 / shapely.Polygon(_UNIT_CIRCLE).area) ** 0.5  # so that it has a true circle's area


@dataclass
class Coverage:
    """`timed` is the size of what was due and warned, in cells or else km2, and `lost` that times the seconds lost."""

    warned_km2: float = 0.0
    needless_km2: float = 0.0
    due_km2: float = 0.0
    unwarned_km2: float = 0.0
    warned_cells: int | None = None
    needless_cells: int | None = None
    corrected_cells: int | None = None
    due_cells: int | None = None
    unwarned_cells: int | None = None
    held_back_cells: int | None = None
    delayed_cells: int | None = None
    late_cells: int | None = None
    timed: float = 0.0
    lost: float = 0.0
    most_lost_s: float | None = None

    @property
    def mean_lost_s(self) -> float | None:
        return self.lost / self.timed if self.timed else None

    @classmethod
    def of(cls, warned: Region, due: Region, km2: Callable[[Region], float]) -> "Coverage":
        warned_km2, due_km2, both_km2 = km2(warned), km2(due), km2(warned & due)
        return cls(warned_km2, max(0.0, warned_km2 - both_km2), due_km2, max(0.0, due_km2 - both_km2))

    @classmethod
    def total(cls, parts: Sequence["Coverage"]) -> "Coverage":
        known = {e.name: [value for part in parts if (value := getattr(part, e.name)) is not None] for e in fields(cls)}
        sums: dict[str, Any] = {name: sum(values) for name, values in known.items() if values}
        sums["most_lost_s"] = max(known["most_lost_s"], default=None)
        return cls(**sums)

    def add_losses(self, called: Series, sent: Series, due: Region, size: Callable[[Region], float]) -> float:
        """Each part of the due region loses the time from the first alert that called for it to its first message.

        Returns the size of what lost any.
        """
        firsts, delayed = list(_first_times(called, due, size)), 0.0
        for sent_at, part in _first_times(sent, due, size):
            self.timed += size(part)
            self.most_lost_s = self.most_lost_s or 0.0
            for called_at, other in firsts:
                if called_at < sent_at and (shared := size(part & other)) >= 1:
                    self.lost += shared * (sent_at - called_at)
                    self.most_lost_s = max(self.most_lost_s, sent_at - called_at)
                    delayed += shared
        return delayed


def _first_times(series: Series, within: Region, size: Callable[[Region], float]) -> Iterator[tuple[float, Region]]:
    for time, region in sorted(series, key=lambda entry: entry[0]):
        if size(part := region & within) >= 1:
            yield time, part
            within = within - region


def area_km2(shape: Region) -> float:
    return float(shape.area)


def united(shapes: Iterable[Region]) -> Region:
    kept = [each for each in shapes if each is not NOWHERE]
    return shapely.union_all(kept) if len(kept) > 1 else next(iter(kept), NOWHERE)


def circle(middle: LatLon, centre: LatLon, radius_km: float) -> Region:
    return shapely.polygons(_UNIT_CIRCLE * radius_km + to_plane(middle, centre)) if radius_km > 0 else NOWHERE


def by_contours(middle: LatLon, updates: Iterable[Update], due: Update | None, shaking: Shaking, mmi: int) -> Coverage:
    """For receivers that warn all within an alert's lowest contour at once."""

    def shape(update: Update) -> Region:
        if not own_contours(update) and not rupture_line(update):
            return circle(middle, update.epicentre, shaking.radius_km(update, mmi, shaking.max_distance_km))
        rings = ([to_plane(middle, point) for point in each.ring] for each in shaking.contours(update, mmi))
        return united(shapely.Polygon(ring).buffer(0) for ring in rings if len(ring) > 3)

    # Of the estimates for one point source, the largest covers the others.
    largest = {
        each.key if own_contours(each) or rupture_line(each) else (each.epicentre, each.depth_km): each
        for each in sorted(updates, key=lambda update: update.magnitude.value)
    }
    return Coverage.of(united(map(shape, largest.values())), shape(due) if due else NOWHERE, area_km2)
