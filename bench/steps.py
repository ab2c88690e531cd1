"""Where the time between an update and its alert goes, from the readings of bench/clocked."""

from bisect import bisect_left
from collections import defaultdict
from itertools import pairwise

from bench.figures import percentile, print_table

# By the class whose clocked method ends it.
_STEPS = {
    "Listener": "through scmaster, until SeisComP has decoded the message",
    "Supervisor": "the adapter copies the magnitude and its comments",
    "AdapterLink": "the socket between adapter and daemon",
    "Node": "the daemon makes its objects, and decides",
    "Runner": "the destination's thread wakes, and composes the message",
    "": "through ActiveMQ to the subscriber",
}


def report(contestants):
    columns = [_durations(each) for each in contestants]
    for title, share in (("median ms", 50), ("p99 ms", 99)):
        rows = [[title, *(each.name for each in contestants)]]
        for position, step in enumerate(_STEPS.values()):
            rows.append([step, *(percentile([each[position] for each in column], share) * 1e3 for column in columns)])
        print_table([*rows, ["updates with every reading", *map(len, columns)]])
        print(flush=True)


def _durations(contestant):
    """For each update, how long each step took."""
    readings = defaultdict(list)
    for name, time in map(str.split, (contestant.folder / "readings").read_text().splitlines()):
        readings[name].append(float(time))
    found = []
    for start, latency in contestant.timings:
        times = [start]
        for name in filter(None, _STEPS):
            position = bisect_left(readings[name], times[-1])
            times += readings[name][position : position + 1]
        if len(times) == len(_STEPS) and times[-1] < start + latency:
            found.append([end - begin for begin, end in pairwise([*times, start + latency])])
    if not found:
        raise SystemExit(f"{contestant.name}: no update has every reading; there are readings of {sorted(readings)}")
    return found
