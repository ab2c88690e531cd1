"""Finds times that give a report's delays again.

A report cuts its times to hundredths of a second, but rounds its delays from the full times. So the difference of two
printed times can miss the printed delay by 0.01 s. Each delay bounds the difference of two lost remainders, and the
least remainders within all bounds are found by raising them until none is broken.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise, product
from math import isfinite
from typing import NamedTuple

_MICROSECOND = timedelta(microseconds=1)
_HUNDREDTH_US = 10_000
_ROUNDS_TO_ZERO_US = 4_999
_MAX_PASSES = 20


class Timing(NamedTuple):
    time: datetime
    origin_time: datetime
    delay_s: float | None
    since_last_origin_s: float | None


def restored(rows: Sequence[Timing], origins: Sequence[Hashable]) -> list[tuple[datetime, datetime]]:
    """Each row's time and origin time. They stay as printed if they are not cut, or if the delays contradict them."""
    if not any(time.microsecond % _HUNDREDTH_US for row in rows for time in (row.time, row.origin_time)):
        # Two origins may only look alike, and a report that has lost its end has lost its last origin.
        for has_end, keys in product((True, False), (origins, [(number,) for number in range(len(rows))])):
            if (lost := _least(list(_bounds(rows, keys, has_end)))) is not None:
                return [
                    (row.time + lost[number] * _MICROSECOND, row.origin_time + lost[keys[number]] * _MICROSECOND)
                    for number, row in enumerate(rows)
                ]
    return [(row.time, row.origin_time) for row in rows]


def _bounds(
    rows: Sequence[Timing], origins: Sequence[Hashable], has_end: bool
) -> Iterator[tuple[Hashable, Hashable, int]]:
    """The first remainder exceeds the second by at least so many microseconds. A row's own is named by its number."""
    for number, row in enumerate(rows):
        for at, delay_s in ((number, row.delay_s), (-1, row.since_last_origin_s if has_end else None)):
            if delay_s is not None and isfinite(delay_s * 1e6):
                missing = round(delay_s * 1e6) - (row.time - rows[at].origin_time) // _MICROSECOND
                yield number, origins[at], missing - _ROUNDS_TO_ZERO_US
                yield origins[at], number, -missing - _ROUNDS_TO_ZERO_US
    for number, (row, following) in enumerate(pairwise(rows)):
        if row.time == following.time:
            yield number + 1, number, 0


def _least(bounds: list[tuple[Hashable, Hashable, int]]) -> dict[Hashable, int] | None:
    lost: dict[Hashable, int] = defaultdict(int)
    for _ in range(_MAX_PASSES):
        settled = True
        for raised, other, gap in bounds:
            if lost[raised] < (least := lost[other] + gap):
                if least >= _HUNDREDTH_US:
                    return None
                lost[raised], settled = least, False
        if settled:
            return lost
    return None
