"""Magnitude against time, a line an author, with the alerts marked."""

from collections.abc import Sequence
from math import ceil, floor, log10

from sceewlog.model import Update
from sceewlog.reports.canvas import ALERT, GRID, INK, MUTED, PAPER, Canvas, Point
from sceewlog.reports.text import since_last_origin_s

# Told apart with any colour vision; red is kept for alerts.
_COLOURS = ("#0072b2", "#d98a00", "#00866a", "#a04fa0", "#3fa5dc", "#6b5b3e")
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 16, 26, 46


def series_name(update: Update) -> str:
    return f"{update.magnitude.type} · {update.author or 'no author'}"


def series_colours(updates: Sequence[Update]) -> dict[str, str]:
    names = dict.fromkeys(map(series_name, updates))
    return {name: _COLOURS[position % len(_COLOURS)] for position, name in enumerate(names)}


def round_step(at_least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** floor(log10(at_least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= at_least)


def _ticks(low: float, high: float, at_most: int) -> list[float]:
    step = round_step((high - low) / at_most)
    return [round(index * step, 9) for index in range(floor(low / step), ceil(high / step) + 1)]


def draw_chart(canvas: Canvas, updates: Sequence[Update], alerted: set[str], cancelled_s: Sequence[float]) -> None:
    """`alerted` holds the keys of updates; `cancelled_s` are seconds after the origin time."""
    seconds = [since_last_origin_s(update, updates[-1]) for update in updates]
    values = [update.magnitude.value for update in updates]
    marks = [each for each in cancelled_s if seconds[0] <= each <= 2 * seconds[-1] + 60]
    across = _ticks(min(0, seconds[0]), max([*seconds, *marks, 0]) + 0.5, 7)
    up = _ticks(min(values) - 0.15, max(values) + 0.15, 6)
    right, bottom = canvas.width - _RIGHT, canvas.height - _BOTTOM

    def place(second: float, magnitude: float) -> Point:
        return (
            _LEFT + (right - _LEFT) * (second - across[0]) / (across[-1] - across[0]),
            bottom - (bottom - _TOP) * (magnitude - up[0]) / (up[-1] - up[0]),
        )

    for tick in up:
        y = place(0, tick)[1]
        canvas.shape([(_LEFT, y), (right, y)], None, GRID)
        canvas.text((_LEFT - 8, y + 5), f"{tick:.{1 if up[1] - up[0] > 0.09 else 2}f}", 14, MUTED, "end")
    for tick in across:
        x = place(tick, 0)[0]
        canvas.shape([(x, bottom), (x, bottom + 5)], None, MUTED)
        canvas.text((x, bottom + 20), f"{tick:g}", 14, MUTED, "middle")
    canvas.shape([(_LEFT, bottom), (right, bottom)], None, MUTED)
    canvas.text((6, 14), "Magnitude", 14, INK)
    canvas.text(((_LEFT + right) / 2, canvas.height - 6), "Seconds after the origin time", 14, INK, "middle")
    for mark in marks:
        x = place(mark, 0)[0]
        canvas.shape([(x, _TOP), (x, bottom)], None, ALERT, 1.5)
        canvas.text((x - 5, _TOP + 14), "cancelled", 14, ALERT, "end")
    points = [place(*pair) for pair in zip(seconds, values, strict=True)]
    colours = series_colours(updates)
    lines: dict[str, list[Point]] = {name: [] for name in colours}
    for update, point in zip(updates, points, strict=True):
        lines[series_name(update)].append(point)
    for name, line in lines.items():
        canvas.shape(line, None, colours[name], 1.6)
    for update, point in zip(updates, points, strict=True):
        colour = colours[series_name(update)]
        if update.key in alerted:
            canvas.dot(point, 6, None, ALERT, 1.4)
        canvas.dot(point, 3, colour if update.key in alerted else PAPER, colour, 1.4)
