"""No warning after the shaking."""

from dataclasses import replace

import h3
import pytest

from sceewlog.model import Fate
from sceewlog.senders.base import Sender, delivered
from tests.support.events import an_alert, announce, configuration, make_node, offline
from tests.support.in_process import PUSH


def pushed(age_s, magnitude=6.5, keys=None, skew_s=0, stated_s=5, **more):
    """Each cell's kilometres from the hypocentre, and the alert's ending."""
    alert = an_alert(1, magnitude, second=stated_s, **more)
    now, rows = alert.update.origin.time.timestamp() + age_s, []
    destination = replace(offline(PUSH | (keys or {})), make_sender=Sender, budget=None)
    node = make_node(configuration().settings, [destination], lambda: now, rows.append)
    if skew_s:
        node.note_skew(skew_s)
    node.act([announce(replace(alert, issued=now))])
    (lane,), cells = node.lanes, set()
    while attempts := lane.poll(now):
        for attempt in attempts:
            cells |= set(attempt.message.note["cells"])
            lane.report(attempt, delivered(), now)
    distances = (h3.great_circle_distance(alert.update.epicentre, h3.cell_to_latlng(cell)) for cell in cells)
    return sorted((km**2 + 10**2) ** 0.5 for km in distances), rows[-1]


def test_a_review_five_minutes_late_warns_nobody_and_says_why():
    distances, ending = pushed(300)
    assert not distances and ending.fate is Fate.TOO_OLD
    assert ending.detail.endswith(f"lateLimit ago: {len(pushed(5)[0])}")


def test_only_the_cells_whose_shaking_is_over_are_left_out():
    # An M6.5 is 24.8 km long: 9.9 s of rupture, and 7.1 s more for the S wave from its far end.
    distances, ending = pushed(120)
    assert distances == [km for km in pushed(5)[0] if km > (120 - 60 - 17.0) * 3.5] != []
    assert ending.fate is Fate.DELIVERED and "lateLimit" in ending.detail


@pytest.mark.parametrize(("magnitude", "more"), [(8.0, {}), (6.5, {"length": 200})])
def test_a_long_rupture_is_still_warned_of(magnitude, more):
    keys = {"destination.phones.resolution": 2}
    assert pushed(180, magnitude, keys, **more)[0] == pushed(5, magnitude, keys, **more)[0]


@pytest.mark.parametrize(
    "case",
    [
        {"age_s": 300, "keys": {"destination.phones.lateLimit": -1}},
        {"age_s": 10**6, "keys": {"maxOriginAge": -1}},
        {"age_s": 305, "skew_s": -300},
        {"age_s": 5, "skew_s": 300},
    ],
    ids=["off", "a recording", "the clock was ahead", "the clock stepped ahead"],
)
def test_no_cell_is_lost(case):
    assert pushed(**case)[0] == pushed(5)[0]


def test_the_late_review_of_a_recording_is_late_too():
    assert not pushed(10**6, keys={"maxOriginAge": -1}, stated_s=300)[0]
