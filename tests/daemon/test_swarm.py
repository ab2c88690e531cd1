"""100,000 updates over 2,000 events. `make bench-load` times it, and runs it through the real process."""

import sys

from sceewlog.model import Pick
from tests.support.events import NOW, T0, make_decider, update_items


def test_a_swarm_loses_nothing_and_memory_is_flat_after_the_first_expiry():
    core, alerts, blocks = make_decider(), 0, []
    for step in range(100_000):  # ten updates a second, of twenty events at a time
        event, number = step // 1000 * 20 + step % 20, step % 1000 // 20 + 1
        now = NOW + step / 10
        core.feed([Pick(f"noise{step}", T0)], now)
        (decision,) = core.feed(update_items(number, event=f"e{event}"), now)
        alerts += decision.alert.number == number
        core.tick(now)
        if step in (20_000, 99_000):
            blocks.append(sys.getallocatedblocks())
    assert alerts == 100_000
    # What does grow is each event's last alert, kept for its cancellation. One block an update would add 50.
    assert blocks[1] - blocks[0] < 1600 * 60
