"""Contours within a budget of vertices. Each new polygon encloses the one that it replaces.

Edges are straight in latitude and longitude. A ring's closing point counts, as it does for cell broadcast.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import shapely

from sceewlog.model import LatLon

Ring = list[LatLon]
Outline = tuple[float, list[Ring]]
"""An intensity, and its rings, none of which crosses the date line."""

_LEAST = 5  # a box, which fits around anything without leaving the map
_DECIMALS = 4  # as messages write them
_MARGIN_DEG = 2e-4  # more than rounding can move the old and the new outline together
# With latitude as x, as in the rings.
_WORLD = shapely.box(-90, -180, 90, 180)
_HEMISPHERES = (shapely.box(-90, -180, 90, 0), shapely.box(-90, 0, 90, 180))


def within_budget(outlines: Sequence[Outline], budget: int) -> list[Outline]:
    """`outlines` rise in intensity, and `budget` is 10 or more. Where it is too small for all, the highest go."""
    if sum(len(ring) for _, rings in outlines for ring in rings) <= budget:
        return list(outlines)
    hulls = [(mmi, _hulls([shapely.MultiPoint(ring) for ring in rings])) for mmi, rings in outlines]
    while len(hulls) > 1 and _LEAST * sum(len(parts) for _, parts in hulls) > budget:
        (_, highest), (mmi, below) = hulls.pop(), hulls.pop()
        # A feed's contours need not lie inside each other.
        hulls.append((mmi, _hulls([*below, *highest])))
    if _LEAST * len(hulls[0][1]) > budget:
        hulls = [(hulls[0][0], _by_hemisphere(hulls[0][1]))]
    rings_left = sum(len(parts) for _, parts in hulls)
    fitted = []
    for mmi, parts in reversed(hulls):  # what the small ones leave over goes to the large
        rings = []
        for part in parts:
            rings.append(_enclosing(part, budget // rings_left))
            budget, rings_left = budget - len(rings[-1]), rings_left - 1
        fitted.append((mmi, rings))
    return fitted[::-1]


def _hulls(shapes: Sequence[Any]) -> list[Any]:
    """Convex shapes that cover them. None is wider than half the globe, so no edge has a shorter way round."""
    merged = shapely.union_all([shape.convex_hull.buffer(1e-7, quad_segs=1) for shape in shapes])
    hulls = [part.convex_hull for part in shapely.get_parts(merged)]
    return _by_hemisphere(hulls) if any(hull.bounds[3] - hull.bounds[1] > 179 for hull in hulls) else hulls


def _by_hemisphere(shapes: Sequence[Any]) -> list[Any]:
    halves = (shapely.union_all(shapes) & half for half in _HEMISPHERES)
    return [half.convex_hull for half in halves if half.area]


def _enclosing(hull: Any, vertices: int) -> Ring:
    wider = hull.simplify(_MARGIN_DEG / 10).buffer(_MARGIN_DEG, join_style="mitre") & _WORLD
    corners: Ring = list(wider.convex_hull.exterior.coords)[:-1]
    removals = [_without_edge(corners, place) for place in range(len(corners))]
    while len(corners) >= vertices:
        place = removals.index(min(removals))
        if removals[place][0] == inf:
            corners = list(wider.envelope.exterior.coords)
            break
        corners[place] = removals[place][1]
        del corners[place - 1], removals[place - 1]
        for near in range(place - 3, place + 3):
            removals[near % len(corners)] = _without_edge(corners, near)
    rounded = shapely.MultiPoint([(round(lat, _DECIMALS), round(lon, _DECIMALS)) for lat, lon in corners])
    return list(rounded.convex_hull.exterior.coords)[::-1]


def _without_edge(corners: Ring, place: int) -> tuple[float, LatLon]:
    """Extend the neighbours of the edge that ends at `place` until they meet: twice the added area, and where."""
    (ax, ay), (bx, by), (cx, cy), (dx, dy) = (corners[(place + step) % len(corners)] for step in (-2, -1, 0, 1))
    turn = (bx - ax) * (dy - cy) - (by - ay) * (dx - cx)
    reach = ((cx - bx) * (dy - cy) - (cy - by) * (dx - cx)) / turn if turn else -1
    x, y = round(bx + reach * (bx - ax), 9), round(by + reach * (by - ay), 9)
    if reach < 0 or abs(x) > 90 or abs(y) > 180:
        return inf, (x, y)
    return abs((x - bx) * (cy - by) - (y - by) * (cx - bx)), (x, y)
