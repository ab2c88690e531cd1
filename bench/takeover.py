"""Seeded faults of the first of two hosts: what is lost, what comes twice, and how soon the second takes over."""

import random
import time
from collections import defaultdict
from contextlib import closing

from bench.figures import print_table
from tests.support.common import wait_for
from tests.support.google import bands
from tests.support.pair import FAULTS, Pair

_REPLY_S = 0.05
_LOST_AFTER_S = 10


def run(root, folder, broker, count):
    rng, trials = random.Random(1), defaultdict(list)
    folder.mkdir()
    with closing(Pair(root, folder, broker)) as pair:
        pair.fcm.answer_after_s = _REPLY_S
        for _ in range(count):
            fault = rng.choice(FAULTS)
            trials[fault].append(_trial(pair, fault, rng))
    rows = [["fault of rank 0", "trials", "alerts lost", "copies", "second IDs", "cells lost", "cells twice"]]
    rows[0] += ["slowest alert ms", "slowest last cell ms"]
    for fault in filter(trials.__contains__, FAULTS):
        columns = list(zip(*trials[fault], strict=True))
        rows.append(
            [fault, len(trials[fault]), *map(sum, columns[:5]), *(f"{max(each) * 1e3:.0f}" for each in columns[5:])]
        )
    print(f"Two hosts; {count} seeded faults in mid-event or mid-push, with {_REPLY_S * 1e3:.0f} ms a reply from FCM\n")
    print_table(rows)


def _trial(pair, fault, rng):
    """Three updates. The fault comes before the second or during its push, and the host returns after the third."""
    first, strong = pair.hosts[0], round(rng.uniform(5.7, 6.1), 2)
    quake = pair.earthquake([5.0, strong, round(strong + 0.01, 2)])
    wanted = [quake.cells_called_for(index) for index in range(3)]
    quake.publish(0)
    quake.last_cell(wanted[0])
    time.sleep(rng.uniform(0, 0.8))
    if rng.random() < 0.5:
        first.break_down(fault)
        broken = published = quake.publish(1)
    else:
        before, published = len(quake.pushes()), quake.publish(1)
        after = before + rng.randint(1, 20)
        wait_for(lambda: len(quake.pushes()) >= after)
        broken = time.monotonic()
        first.break_down(fault)
    lost_alerts, lost_cells, alert_s, cell_s = 0, 0, 0.0, 0.0
    for index in (1, 2):
        start = max(broken, published) if index == 1 else quake.publish(2)
        try:
            alert_s = max(alert_s, quake.arrival(index, _LOST_AFTER_S) - start)
        except AssertionError:
            lost_alerts += 1
        try:
            cell_s = max(cell_s, quake.last_cell(wanted[index], _LOST_AFTER_S) - start)
        except AssertionError:
            told = dict(sorted(bands(quake.pushes())))
            lost_cells += sum(told.get(topic, 0) < band for topic, band in wanted[index].items())
    first.recover(fault)
    pair.wait_until_well()
    time.sleep(0.3)
    alerts, told = quake.alerts(), bands(quake.pushes())
    copies, ids = len(alerts) - len({each[3] for each in alerts}), len({each[0] for each in alerts})
    return lost_alerts, copies, ids - 1, lost_cells, len(told) - len(set(told)), alert_s, cell_s
